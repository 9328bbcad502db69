"""A long run's progress: a bar in a terminal, and the line of `working` in Jupyter."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from ubqp._base.progress import in_jupyter, working

from .run import Run

DELAY, INTERVAL = 1.5, 0.25  # seconds, of the bar


@contextmanager
def showing(run: Run, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Yields a function to call often while the run works."""
    if in_jupyter() and (wanted or wanted is None):
        with working("starting to solve") as say:
            yield lambda: say(_state(run))
    elif wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
        with closing(_Bar(run)) as bar:
            yield bar.tick
    else:
        yield lambda: None


def _state(run: Run) -> str:
    value, bound = run.incumbent.figures()
    stage, done = run.stage, run.done
    nodes = f", {run.incumbent.nodes:,} nodes"
    if run.request.counts and (listing := run.listing):
        nodes += f", {listing.count:,} optima so far"
    counts = {"proving": nodes, "eliminating": f", {done:.0%}"}
    found = f"value {value:.10g}" if run.incumbent.kept else "nothing feasible yet"
    return f"{stage}: {found}, bound {bound:.10g}{counts.get(stage, '')}"


class _Bar:
    """It appears only once the run turns out to be long."""

    def __init__(self, run: Run) -> None:
        self.run, self._next = run, DELAY
        self._bar: Any = None

    def tick(self) -> None:
        run, limit = self.run, self.run.request.time_limit
        seconds = time.perf_counter() - run.incumbent.began
        if seconds < self._next:
            return
        self._next = seconds + INTERVAL
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar:20}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, file=sys.stderr, leave=False)
        self._bar.n = min(1.0, seconds / limit if limit else run.done)
        self._bar.set_description_str(f"{seconds:.0f} s, {_state(run)}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
