"""Give the wheel in the folder `sys.argv[1]` what it requires, from this interpreter's environment.

Only its own metadata decides what that is, so a requirement that it does not declare is missing.
"""

import shutil
import sys
from collections.abc import Iterator
from importlib.metadata import Distribution, distribution, distributions
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]


def required(package: Distribution, extras: set[str], seen: set[str]) -> Iterator[Distribution]:
    for line in package.requires or ():
        need = Requirement(line)
        applies = not need.marker or any(need.marker.evaluate({"extra": e}) for e in {"", *extras})
        if applies and line not in seen:
            seen.add(line)
            yield (found := distribution(need.name))
            yield from required(found, need.extras, seen)


site = Path(sys.argv[1])
(wheel,) = distributions(path=[str(site)])
for package in required(wheel, set(), set()):
    for name in {file.parts[0] for file in package.files or ()} - {"..", "__pycache__"}:
        if not (site / name).exists():
            (site / name).symlink_to(str(package.locate_file(name)))

# Their key covers every source, so they serve only a wheel that has the same.
for kernel in ROOT.glob("ubqp/**/*.kernel"):
    copy = site / kernel.relative_to(ROOT)
    copy.parent.mkdir(exist_ok=True)
    shutil.copy(kernel, copy)
