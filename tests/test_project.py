"""The compendium as a whole: its generated files, documents, environments and imports."""

import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from ubqp._study.batch.execute import run_notebook
from ubqp._study.batch.plan import PER_INSTANCE, notebook, parameters
from ubqp._study.settings import DEFAULTS

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_reports_tables_and_numbers_are_not_stale(tmp_path):
    for number in ("05", "06", "10"):
        assert run_notebook(notebook(number).name, {"output": "."}, tmp_path)[1] == ""
    fresh, committed = (
        {path.name: path.read_text("utf-8") for path in root.glob("paper/generated/*")}
        for root in (tmp_path, ROOT)
    )
    assert fresh == committed, "run `make paper`"
    assert len(fresh) > 4


def test_nbval_fails_on_a_changed_number(tmp_path):
    text = notebook("01").read_text("utf-8")
    assert "agree on 20 random assignments.\\n" in text
    changed = text.replace("20 random assignments.\\n", "21 random assignments.\\n")
    (tmp_path / "changed.ipynb").write_text(changed, "utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "changed.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"1 failed, \d+ passed", done.stdout)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_stored_so_that_nbval_compares_them(path):
    stored = json.loads(path.read_text("utf-8"))
    code = [cell for cell in stored["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert "nbval" not in json.dumps([[cell["source"], cell["metadata"]] for cell in code]).lower()
    assert all(o.get("name") != "stderr" for cell in code for o in cell["outputs"])
    assert stored["metadata"]["kernelspec"]["name"] == "python3"
    assert parameters(path).get("output", "ubqp-output") == "ubqp-output"


def test_the_notebooks_of_a_batch_have_the_default_settings():
    for number in PER_INSTANCE:
        for name, default in parameters(notebook(number)).items():
            assert DEFAULTS.get(name, default) == default, name


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", block)


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([\w./-]*[./][\w/-]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_links_to_sections_are_spelt_as_jupyter_needs_them(path):
    for page, section in re.findall(r"\]\(([\w./]+\.md)#([\w-]+)\)", path.read_text("utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (path.parent / page).read_text("utf-8"))
        assert section in [heading.replace(" ", "-") for heading in headings]


def test_the_pins_and_the_conda_environment_follow_pyproject():
    pins = dict(
        re.findall(r"(?m)^([\w-]+)==([^\s;]+)", (ROOT / "constraints.txt").read_text("utf-8"))
    )
    extras = PROJECT["optional-dependencies"]
    for line in PROJECT["dependencies"] + [line for group in extras.values() for line in group]:
        assert pins[Requirement(line).name] in Requirement(line).specifier
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert f"python{PROJECT['requires-python']}" in conda
    stack = PROJECT["dependencies"] + extras["dask"] + extras["dimod"] + extras["networkx"]
    assert {entry for entry in conda[1:] + pip["pip"] if ">=" in entry} == set(stack)
    assert pip["pip"][-1] == "--editable .[dev]"


ROOMS = ["_base", "_verify", "_model", "_io", "_sdp", "_rank", "_study", "_solver", "_cli"]
PAPER, SOLVER = {"_rank", "_study"}, {"_solver"}
NUMERICAL = ("_model", "_sdp", "_rank", "_solver")
ON_DEMAND = {"relax.py": "ubqp._solver.cuts.", "searches.py": "ubqp._solver.search.anneal."}


def imported(source, package):
    """The full name of everything that a module of `package` imports, at any depth of its code."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{home}.{alias.name}" for alias in node.names)


def forbidden(source, package):
    room = package.split(".")[1]
    allowed = {*ROOMS[: ROOMS.index(room) + 1], "__version__"} - (
        PAPER if room in SOLVER else set()
    )
    heavy = {"pandas", "matplotlib", "papermill", "pooch"} if room in NUMERICAL else set()
    if room == "_verify":
        allowed, heavy = {room}, {"numba"}
    for name in imported(source, package):
        top, inner, *_ = *name.split("."), None
        if top in heavy or (top == "ubqp" and inner not in allowed):
            yield name


def test_imports_flow_one_way():
    assert {path.parent.name for path in ROOT.glob("ubqp/*/__init__.py")} == set(ROOMS)
    for path in ROOT.glob("ubqp/*/**/*.py"):
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for name in forbidden(path.read_text("utf-8"), package):
            assert name.startswith(ON_DEMAND.get(path.name, "nothing")), path


def test_the_papers_pipeline_loads_nothing_of_the_solver(tmp_path):
    cells = [
        "".join(cell["source"])
        for number in ("01", "02", "03", "04", "05")
        for cell in json.loads(notebook(number).read_text("utf-8"))["cells"]
        if cell["cell_type"] == "code"
    ]
    loaded = "print(sum(name.startswith('ubqp._solver') for name in sys.modules), file=sys.stderr)"
    steps = [*cells, "import sys", loaded, "ubqp.relax(problem, cuts=True, max_iter=1)", loaded]
    (tmp_path / "pipeline.py").write_text("\n".join(["display = print", *steps]), "utf-8")
    command, env = [sys.executable, "pipeline.py"], os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    before, on_demand = done.stderr.split()[-2:]
    assert (before, int(on_demand) > 0) == ("0", True), done.stderr


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type checking and those inside functions count too."""
    modules = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.glob("ubqp/*/**/*.py")
    }
    needs = {
        module: {
            name if name in modules else name.rpartition(".")[0]
            for name in imported(path.read_text("utf-8"), module.rpartition(".")[0])
        }
        for module, path in modules.items()
    }
    assert len([*TopologicalSorter(needs).static_order()]) > len(modules)


@pytest.mark.parametrize(
    "line",
    [
        "import ubqp",
        "import ubqp._cli.one",
        "from ubqp import solve",
        "from ubqp._rank.rounding import draws",
        "from .. import _cli",
        "from .._study.case import Case",
        "def late():\n    import pandas",
    ],
)
def test_every_spelling_of_a_wrong_import_is_seen(line):
    assert list(forbidden(line, "ubqp._solver"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_use_documented_names_only(path):
    manual = "".join((ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("api", "study"))
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    ours = {"ubqp", "study", "plots", "baselines", "case", "report", "bench", "problem", "sdp"}
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not re.search(r"[. ]_", ast.unparse(node))
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) not in ours or node.attr in documented
