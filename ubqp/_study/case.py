"""One instance under one set of settings: the steps of the paper's protocol, each done once."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ubqp._base.errors import check_choice
from ubqp._io.load import load
from ubqp._io.options import Options
from ubqp._model.problem import Problem
from ubqp._rank.descent import Descent, descend
from ubqp._rank.rounding import Rounding, draws, expected_value, round_hyperplanes
from ubqp._sdp.point import Point
from ubqp._sdp.relax import Relaxation

from .cache import cached_relax
from .naming import digest, name_of
from .records import Record, environment, pack, write_record
from .settings import RESULTS_VERSION, STARTS, checked, surrogates

TOLERANCES = [1e-6, 1e-5, 5e-5, 8e-5, 1e-4, 1.25e-4, 2e-4, 1e-3, 1e-2]  # of the recorded ranks
LEADING, THINNED = 30, 25  # places of a spectrum that are all recorded, and of the rest
Roundings = Mapping[str, Rounding]


def rounding_values(problem: Problem, point: Point, trials: int, seed: int) -> np.ndarray:
    """The value of every trial that `round_hyperplanes` makes with these arguments."""
    form = problem._form
    scores = np.concatenate([scores for scores, _ in draws(form, point, trials, seed)])
    return np.asarray(form.sign * (form.constant + scores))


class Case:
    """An instance and a notebook's parameters: its name, its seeds, its files and its records.

    This is the paper's protocol. Its steps are `sdp`, `plain`, `descents`, `cuts` and `placebos`,
    and each is computed on first use.
    """

    def __init__(
        self, instance: str, reading: Mapping[str, Any], output: str | Path, **settings: Any
    ) -> None:
        self.settings, self.output = checked(settings), Path(str(output))
        for option in reading:
            check_choice("a key of reading", option, (field.name for field in fields(Options)))
        self.problem = load(str(instance), **reading)
        self.name = name_of(str(instance), reading)
        self.label, self.start = self.name.label, self.settings.get("start")

    def adopt(self, sdp: Relaxation, plain: Rounding, descents: dict[str, Descent]) -> None:
        self.sdp, self.plain, self.descents = sdp, plain, descents
        vars(self).pop("cuts", None)  # these were made from the steps that are replaced
        vars(self).pop("placebos", None)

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
        return rounding_values(self.problem, point, self.settings["trials"], self.seed(stream))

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

    @cached_property
    def cuts(self) -> dict[str, Rounding]:
        """A batch of roundings after each descent."""
        return {name: self.round(run.point, name) for name, run in self.descents.items()}

    @cached_property
    def placebos(self) -> dict[str, Rounding]:
        """For each surrogate, one more batch of roundings of the untouched SDP solution."""
        streams = [f"placebo {k + 1}" for k in range(len(surrogates(self.settings)))]
        return {stream: self.round(self.sdp.point, stream) for stream in streams}

    def cells(self, cuts: Roundings | None = None) -> list[Record]:
        """This instance's row of the paper's tables."""
        cells = []
        for method, point in self.points.items():
            run, cut = self.descents.get(method), (cuts or self.cuts).get(method, self.plain)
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

    def placebo(self, cuts: Roundings | None = None) -> list[Record]:
        return [
            {"method": stream, "best": cut.value, "seed": self.seed(stream), "x": pack(cut.x)}
            for stream, cut in (cuts or self.placebos).items()
        ]

    def spectra(self) -> list[Record]:
        """For each method, a thinned spectrum and the rank at each of TOLERANCES."""
        rows = []
        for method, point in self.points.items():
            s = point.spectrum()
            later = np.geomspace(LEADING, max(len(s), LEADING), THINNED).round()
            places = np.unique(np.r_[1:LEADING, later]).astype(int)
            places = places[places <= len(s)]
            rows.append(
                {
                    "method": method,
                    "ranks": [point.rank(tol) for tol in TOLERANCES],
                    "places": places.tolist(),
                    "values": [float(f"{value:.3g}") for value in s[places - 1]],
                }
            )
        return rows

    def path(self, group: str, name: str) -> Path:
        return self.output / self.name.file(group, self.start, name)

    def save(self, figure: Any, name: str, heading: str = "") -> None:
        """Give a figure this case's name and the `heading`, and store it."""
        from . import plots

        plots.heading(figure, f"{self.label}: {heading}" if heading else self.label)
        plots.save(figure, self.path("figures", name))

    def proof_file(self) -> Path:
        path = self.path("proofs", "best.json")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def record_surrogates(
        self, cuts: Roundings | None = None, placebo: Roundings | None = None
    ) -> None:
        cells, batches = self.cells(cuts), self.placebo(placebo)
        self.record("surrogates", bound=self.sdp.bound, cells=cells, placebo=batches)

    def record_spectra(self, starts: list[Record]) -> None:
        self.record("spectra", tolerances=TOLERANCES, spectra=self.spectra(), starts=starts)

    def record_collapse(self, runs: Mapping[str, Any], seconds: float) -> None:
        cells = [
            {"method": name, "best": run.value, "x": pack(run.x)} for name, run in runs.items()
        ]
        self.record("collapse", cells=cells, seconds=round(seconds, 4))

    def record_controls(self, values: Mapping[str, list[float]], seconds: float) -> None:
        cells = [
            {"method": method, "repeat": repeat, "best": value}
            for method, own in values.items()
            for repeat, value in enumerate(own)
        ]
        self.record("controls", cells=cells, seconds=round(seconds, 4))

    def record_proof(self, best: Any, plain: float) -> None:
        """`best` is a result of `solve`, and `plain` the plain relaxation's bound."""
        names = ("value", "bound", "gap", "status", "bound_kind", "nodes")
        fields = {name: getattr(best, name) for name in names}
        self.record("proof", **fields, seconds=round(best.seconds, 2), plain=plain, x=pack(best.x))

    def record_tightened(
        self,
        points: Mapping[str, Point],
        cuts: Roundings,
        relaxations: Mapping[str, Relaxation] | None = None,
    ) -> None:
        """A point that one of the `relaxations` gave is recorded with how far that was solved."""
        solved = {
            name: {"status": sdp.status, "bound": sdp.bound, "steps": sdp.iterations}
            for name, sdp in (relaxations or {}).items()
        }
        cells = [
            {
                "method": name,
                "rank": points[name].rank(),
                "expected": expected_value(self.problem, points[name]),
                "best": cut.value,
                "std": cut.std,
                **solved.get(name, {}),
            }
            for name, cut in cuts.items()
        ]
        self.record("tightened", cells=cells)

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
