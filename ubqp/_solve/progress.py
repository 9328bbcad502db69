"""A progress bar that appears only once a run turns out to be long."""

import sys
import time
from typing import Any

from .run import Run

DELAY, INTERVAL = 1.5, 0.25  # seconds


class Progress:
    def __init__(self, run: Run, wanted: bool | None) -> None:
        self.in_jupyter = type(sys.stdout).__module__.startswith("ipykernel")
        watched = self.in_jupyter or (sys.stderr is not None and sys.stderr.isatty())
        self.run, self.wanted, self._next = run, watched if wanted is None else wanted, DELAY
        self._bar: Any = None

    def tick(self) -> None:
        run, limit = self.run, self.run.request.time_limit
        seconds = time.perf_counter() - run.incumbent.began
        if not self.wanted or seconds < self._next:
            return
        self._next = seconds + INTERVAL
        if self._bar is None:
            from tqdm import tqdm

            # Plain text on stdout shows in any notebook front end, with no widgets.
            stream = sys.stdout if self.in_jupyter else sys.stderr
            layout = "{percentage:3.0f}%|{bar:20}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, file=stream, leave=False)
        value, bound = run.incumbent.figures()
        self._bar.n = min(1.0, seconds / limit if limit else run.done)
        text = f"{seconds:.0f} s, {run.stage}: value {value:.10g}, bound {bound:.10g}"
        counts = {"proving": f", {run.incumbent.nodes:,} nodes", "eliminating": f", {run.done:.0%}"}
        text += counts.get(run.stage, "")
        self._bar.set_description_str(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
