"""One instance under one set of settings: the steps of the paper's protocol, each done once."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import check_choice
from .._io.load import load
from .._io.options import Options
from .._rank.descent import Descent, descend
from .._rank.rounding import Rounding, draws, expected_value, round_hyperplanes
from .._sdp.point import Point
from .._sdp.relax import Relaxation
from .cache import cached_relax
from .naming import digest, name_of
from .records import Record, environment, pack, write_record
from .settings import RESULTS_VERSION, STARTS, checked, surrogates


class Case:
    """`settings` are a notebook's parameters. Files go below the folder `output`."""

    def __init__(
        self, instance: str, reading: Mapping[str, Any], output: str | Path, **settings: Any
    ) -> None:
        self.settings, self.output = checked(settings), Path(str(output))
        for option in reading:
            check_choice("a key of reading", option, (field.name for field in fields(Options)))
        self.problem = load(str(instance), **reading)
        self.name = name_of(str(instance), reading)
        self.start = self.settings.get("start")

    def seed(self, stream: str) -> int:
        """A seed of its own for each problem, start and use, derived from the setting `seed`."""
        parts = self.settings["seed"], self.problem._fingerprint, self.start, stream
        return int(digest(*parts)[:12], 16)

    @cached_property
    def sdp(self) -> Relaxation:
        solver, settings = STARTS[self.start or "sdplr"], self.settings
        folder = self.output / "cache"
        return cached_relax(folder, self.problem, solver, settings["sdp_tol"], settings["seed"])

    def round(self, point: Point, stream: str) -> Rounding:
        return round_hyperplanes(self.problem, point, self.settings["trials"], self.seed(stream))

    def values(self, point: Point, stream: str) -> np.ndarray:
        """The value of every trial that `round` makes."""
        form = self.problem._form
        blocks = draws(form, point, self.settings["trials"], self.seed(stream))
        return np.asarray(form.sign * (form.constant + np.concatenate([s for s, _ in blocks])))

    @cached_property
    def plain(self) -> Rounding:
        """The rounding of the SDP solution. Its value is the floor W*."""
        return self.round(self.sdp.point, "sdp")

    def descend_from(self, point: Point) -> dict[str, Descent]:
        options = {name: self.settings[name] for name in ("max_iter", "tol", "line_search")}
        return {
            method: descend(self.problem, point, surrogate, self.plain.value, **options)
            for method, surrogate in surrogates(self.settings).items()
        }

    @cached_property
    def descents(self) -> dict[str, Descent]:
        return self.descend_from(self.sdp.point)

    @property
    def points(self) -> dict[str, Point]:
        return {"sdp": self.sdp.point} | {name: run.point for name, run in self.descents.items()}

    def cells(self) -> list[Record]:
        """This instance's row of the paper's tables, a cell for each method."""
        cells = []
        for method, point in self.points.items():
            run = self.descents.get(method)
            cut = self.round(point, method) if run else self.plain
            cells.append(
                {
                    "method": method,
                    "rank": point.rank(),
                    "best": cut.value,
                    "mean": cut.mean,
                    "std": cut.std,
                    "expected": expected_value(self.problem, point),
                    "objective": float(run.history["objective"][-1]) if run else self.sdp.value,
                    "steps": len(run.history["step"]) - 1 if run else 0,
                    "status": (run or self.sdp).status,
                    "seed": self.seed(method),
                    "x": pack(cut.x),
                }
            )
        return cells

    def placebo(self) -> list[Record]:
        """For each surrogate, one more batch of roundings of the untouched SDP solution."""
        streams = [f"placebo {k + 1}" for k in range(len(surrogates(self.settings)))]
        cuts = {stream: self.round(self.sdp.point, stream) for stream in streams}
        return [
            {"method": stream, "best": cut.value, "seed": self.seed(stream), "x": pack(cut.x)}
            for stream, cut in cuts.items()
        ]

    def path(self, group: str, name: str) -> Path:
        return self.output / self.name.file(group, self.start, name)

    def record(self, kind: str, **content: Any) -> None:
        header = {
            "instance": self.name.label,
            "problem": self.problem._fingerprint,
            "sense": self.problem.sense,
            "results_version": RESULTS_VERSION,
            "settings": self.settings,
            "environment": environment(*("cvxpy", "sdpa-python") * (self.start == "cvx")),
        }
        write_record(self.path("records", f"{kind}.json"), header | content)
