"""One instance under one set of settings: the steps of the paper's protocol, each done once."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from dataclasses import fields
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from ubqp._base.display import Answer
from ubqp._base.errors import InputError, check_choice
from ubqp._base.progress import progress
from ubqp._io.load import load
from ubqp._io.options import Options
from ubqp._model.problem import Problem, as_problem
from ubqp._rank.descent import Descent, descend
from ubqp._rank.rounding import Rounding, draws, expected_value, round_hyperplanes
from ubqp._sdp.point import Point
from ubqp._sdp.relax import Relaxation

from .cache import cached_relax
from .methods import Failure, Method, attempt, controls, one_thread, subjects, timed
from .naming import Name, digest, name_of, name_of_problem, place_of
from .own import digests, own_ideas
from .records import Record, environment, free_place, pack, variant_at, write_record
from .settings import DEFAULTS, PROTOCOL, RESULTS_VERSION, STARTS, checked, departures
from .settings import surrogates as papers_surrogates

TOLERANCES = [1e-6, 1e-5, 5e-5, 8e-5, 1e-4, 1.25e-4, 2e-4, 1e-3, 1e-2]  # of the recorded ranks
LEADING, THINNED = 30, 25  # places of a spectrum that are all recorded, and of the rest
Roundings = Mapping[str, Rounding]
T = TypeVar("T")


def rounding_values(problem: Problem, point: Point, trials: int, seed: int) -> np.ndarray:
    """The value of every trial that `round_hyperplanes` makes with these arguments."""
    form = problem._form
    scores = np.concatenate([scores for scores, _ in draws(form, point, trials, seed)])
    return np.asarray(form.sign * (form.constant + scores))


def _kind_of_controls(methods: Collection[str]) -> str:
    """The comparisons of different methods lie side by side."""
    tried = subjects(methods)
    return "controls" if tried == ["collapse"] else f"of-{digest(tried)[:6]}-controls"


def _problem_and_name(instance: Any, reading: Any) -> tuple[Problem, Name]:
    if not isinstance(reading, Mapping):
        raise InputError(
            f"reading must be a dict, got the {type(reading).__name__} {reading!r:.60}; "
            'papermill takes one as -y "reading: {format: ising}", and not by -p'
        )
    for option in reading:
        check_choice("a key of reading", option, (field.name for field in fields(Options)))
    if isinstance(instance, str | os.PathLike | int):  # papermill makes a number of the file "12"
        return as_problem(load(str(instance), **reading)), name_of(str(instance), reading)
    if reading:
        raise InputError("reading applies to a file, and this instance is a Problem already")
    problem = as_problem(instance)
    return problem, name_of_problem(problem)


class Case:
    """An experiment: an instance, a start and settings, with its seeds, its files and its records.

    This is the paper's protocol. Its steps are `sdp`, `plain`, `descents`, `cuts` and `placebos`,
    and each is computed on first use.

    Parameters
    ----------
    instance : a name, a path or a Problem
    reading : dict
        Options of `ubqp.load`.
    output : path
        The folder in which all experiments lie side by side.
    surrogates : dict
        Your own, by name, beside the paper's. Each is a Surrogate, its class, or "file.py:Name".
        A class is called with the settings that it accepts, such as `eps`.
    methods : dict
        Any other ideas of your own, by name. Each is f(problem, point, seed), or "file.py:name".
        It gets the relaxation's point, and returns a Point, which is then rounded, or a solution.
    **settings
        The parameters of a notebook. Each defaults to the paper's. Collapse, a proof and the
        tightened relaxation have no start, and nor has a case with ``start=None``.

    Examples
    --------
    >>> from ubqp import Schatten
    >>> case = Case("gen-signed-30", eps=0.05, surrogates={"nuclear": Schatten(p=1)})
    >>> list(case.surrogates), case.settings["trials"]
    (['singular', 'schatten_0.1', 'schatten_0.01', 'nuclear'], 100000)
    """

    def __init__(
        self,
        instance: str | Path | Problem,
        reading: Mapping[str, Any] = MappingProxyType({}),
        output: str | Path = "ubqp-output",
        *,
        surrogates: Mapping[str, Any] = MappingProxyType({}),
        methods: Mapping[str, Any] = MappingProxyType({}),
        **settings: Any,
    ) -> None:
        self.start = settings.pop("start", "sdplr" if settings.keys() <= PROTOCOL.keys() else None)
        given = checked(settings | ({} if self.start is None else {"start": self.start}))
        self.settings = checked(PROTOCOL) | {"start": self.start} | given
        self.output = Path(str(output)).expanduser()

        self._own = own_ideas({"surrogates": surrogates, "methods": methods}, self.settings)
        self.methods = MappingProxyType({name: self._own[name].made for name in methods})
        mine = {name: self._own[name].made for name in surrogates}
        self.surrogates = MappingProxyType(papers_surrogates(self.settings) | mine)
        self._stepping: dict[str, float] = {"sdp": 0}  # each method's seconds, where it was timed
        self._rounding: dict[str, float] = {}

        self.problem, name = _problem_and_name(instance, reading)
        self.label = name.label
        self._recorded = (self.settings if self.start else given) | digests(self._own)
        experiment = name, self.problem._fingerprint, self.settings | self._recorded
        self._place = partial(place_of, self.output, *experiment)

    def adopt(self, sdp: Relaxation, plain: Rounding, descents: dict[str, Descent]) -> None:
        self.sdp, self.plain, self.descents = sdp, plain, descents
        self._stepping.clear()
        for step in ("_outcomes", "cuts", "placebos"):  # made from the steps that are replaced
            vars(self).pop(step, None)

    def _timed(
        self, seconds: dict[str, float], method: str, call: Callable[..., T], *arguments: Any
    ) -> T:
        with one_thread() if method in self._own else nullcontext():
            result, seconds[method] = timed(call, *arguments)
        return result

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

    @cached_property
    def plain(self) -> Rounding:
        """The rounding of the SDP solution. Its value is the floor W*."""
        return self._timed(self._rounding, "sdp", self.round, self.sdp.point, "sdp")

    def _descent(self, point: Point, surrogate: Any) -> Callable[[], Descent]:
        options = {name: self.settings[name] for name in ("max_iter", "tol", "line_search")}
        return partial(descend, self.problem, point, surrogate, self.plain.value, **options)

    def descend_from(self, point: Point) -> dict[str, Descent]:
        surrogates = progress(self.surrogates.items(), "surrogate")
        return {name: self._descent(point, surrogate)() for name, surrogate in surrogates}

    @cached_property
    def descents(self) -> dict[str, Descent]:
        surrogates = progress(self.surrogates.items(), "surrogate")
        return {
            name: self._timed(self._stepping, name, self._descent(self.sdp.point, f))
            for name, f in surrogates
        }

    def _seed_of(self, method: str) -> int:
        """Small enough for any generator, and apart from the seed that rounds the result."""
        return self.seed(f"method {method}") % 2**31

    @cached_property
    def _outcomes(self) -> dict[str, Point | np.ndarray | Failure]:
        start = self.problem, self.sdp.point
        return {
            name: self._timed(
                self._stepping, name, attempt, name, method, *start, self._seed_of(name)
            )
            for name, method in progress(self.methods.items(), "method")
        }

    @property
    def points(self) -> dict[str, Point]:
        ends = {name: run.point for name, run in self.descents.items()}
        own = {name: end for name, end in self._outcomes.items() if isinstance(end, Point)}
        return {"sdp": self.sdp.point} | ends | own

    @cached_property
    def cuts(self) -> dict[str, Rounding]:
        """A batch of roundings after each descent, and after each method that gave a point."""
        ends = progress([*self.points.items()][1:], "batch")
        return {
            name: self._timed(self._rounding, name, self.round, point, name) for name, point in ends
        }

    @cached_property
    def placebos(self) -> dict[str, Rounding]:
        """For each of the `cuts`, one more batch of roundings of the untouched SDP solution."""
        streams = [f"placebo {k}" for k in range(1, len(self.points))]
        return {
            stream: self.round(self.sdp.point, stream) for stream in progress(streams, "placebo")
        }

    def best(self) -> Answer:
        """The best solution of the steps so far, by name. At least the relaxation is rounded."""
        found = [cut.x for cut in (self.plain, *vars(self).get("cuts", {}).values())]
        found += [x for x in vars(self).get("_outcomes", {}).values() if isinstance(x, np.ndarray)]
        x = (max if self.problem.sense == "max" else min)(found, key=self.problem.value)
        return Answer(x, self.problem.labels, self.problem.value(x))

    def cells(self, cuts: Roundings | None = None) -> list[Record]:
        """This instance's row of the paper's tables. Your `cuts` replace or join the protocol's."""
        given, papers = dict(cuts or {}), ["sdp", *papers_surrogates(self.settings)]
        batches, cells = {"sdp": self.plain} | self.cuts | given, []
        for method in dict.fromkeys([*self.points, *self._outcomes, *given]):
            cell: Record = {"method": method, "rank": None, "best": None, "seed": self.seed(method)}
            cell |= self._results(method, batches.get(method))
            cell["seconds"] = None
            if method in self._stepping and method not in given:
                seconds = self._stepping[method] + self._rounding.get(method, 0)
                cell["seconds"] = float(f"{seconds:.4g}")
            cells.append(cell if method in papers else cell | {"own": True})
        return cells

    def _results(self, method: str, cut: Rounding | None) -> Record:
        if cut is None:
            end: Any = self._outcomes[method]
            own = {"seed": self._seed_of(method)}
            if isinstance(end, Failure):
                return own | {"status": "failed", "error": end.error}
            return own | {"best": self.problem.value(end), "status": "solution", "x": pack(end)}
        found = {"best": cut.value, "status": "solution", "x": pack(cut.x)}
        found |= {name: getattr(cut, name) for name in ("mean", "std") if hasattr(cut, name)}
        if point := self.points.get(method):
            found |= {"rank": point.rank(), "expected": expected_value(self.problem, point)}
            found["status"] = "point"
        if run := self.descents.get(method):
            objective, steps = float(run.history["objective"][-1]), len(run.history["step"]) - 1
            found |= {"objective": objective, "steps": steps, "status": run.status}
        elif method == "sdp":
            found |= {"objective": self.sdp.value, "steps": 0, "status": self.sdp.status}
        return found

    def equal_time(self, name: str, method: Method) -> tuple[dict[str, list[float]], float]:
        """The method's values from `repeats` seeds, its controls', and the seconds of each run."""

        def value(seed: int) -> float:
            end = attempt(name, method, self.problem, point, seed)
            if isinstance(end, Failure):
                raise InputError(end.error)
            x = self.round(end, f"{name} {seed}").x if isinstance(end, Point) else end
            return float(self.problem.value(x))

        point, first = self.sdp.point, self.settings["seed"]
        seeds = range(first, first + self.settings.get("repeats", DEFAULTS["repeats"]))
        with one_thread():
            values, times = zip(*(timed(value, s) for s in progress(seeds, name)), strict=True)
        seconds = float(np.median(times))
        return {name: list(values)} | controls(self.problem, point, seconds, seeds), seconds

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
        return self.output / self._place().file(group, name)

    def save(self, figure: Any, name: str, heading: str = "") -> None:
        """Give a figure this case's name, its unusual settings and the `heading`, and store it."""
        from . import plots

        label = ", ".join(
            [self.label, *(f"{k} = {v}" for k, v in departures(self.settings).items())]
        )
        plots.heading(figure, f"{label}: {heading}" if heading else label)
        plots.save(figure, self.path("figures", name))

    def proof_file(self) -> Path:
        path = self.path("proofs", "best.json")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def record_surrogates(
        self, cuts: Roundings | None = None, placebo: Roundings | None = None
    ) -> Record:
        """Each idea of your own that was timed also meets the controls, at equal time."""
        cells, batches = self.cells(cuts), self.placebo(placebo)
        rivals = [
            {"method": control, "best": best, "against": cell["method"]}
            for cell in cells
            if cell.get("own") and cell["best"] is not None and cell["seconds"]
            for control, (best,) in controls(
                self.problem, self.sdp.point, cell["seconds"], [self._seed_of(cell["method"])]
            ).items()
        ]
        met = {"controls": rivals} if rivals else {}
        return self.record("surrogates", bound=self.sdp.bound, cells=cells, placebo=batches, **met)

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
        self.record(_kind_of_controls(values), cells=cells, seconds=round(seconds, 4))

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

    def record(self, kind: str, **content: Any) -> Record:
        header = {
            "instance": self.label,
            "problem": self.problem._fingerprint,
            "sense": self.problem.sense,
            "results_version": RESULTS_VERSION,
            "settings": self._recorded,
            "environment": environment(*("cvxpy", "sdpa-python") * (self.start == "cvx")),
        }
        if self._own:
            header["code"] = [own.described(name) for name, own in self._own.items()]
        path = free_place(self.path("records", f"{kind}.json"), header | content)
        write_record(path, header | content)
        return header | content | {"variant": variant_at(path)}
