"""A progress bar that appears only once a run turns out to be long."""

import sys
import threading
import time
from typing import Any

from .incumbent import Incumbent

DELAY = 1.5  # seconds


class Progress:
    def __init__(self, incumbent: Incumbent, time_limit: float | None, wanted: bool | None) -> None:
        self.in_jupyter = type(sys.stdout).__module__.startswith("ipykernel")
        watched = self.in_jupyter or (sys.stderr is not None and sys.stderr.isatty())
        self.incumbent, self.time_limit = incumbent, time_limit
        self.wanted = watched if wanted is None else wanted
        self.stage, self.done = "starting", 0.0
        self._bar: Any = None
        self._next, self._owner = 0.0, threading.current_thread()

    def tick(self) -> None:
        now = time.perf_counter()
        due = now >= max(self._next, self.incumbent.began + DELAY)
        if not (self.wanted and due and threading.current_thread() is self._owner):
            return
        self._next = now + 0.25
        if self._bar is None:
            from tqdm import tqdm

            # Plain text on stdout shows in any notebook front end, with no widgets.
            stream = sys.stdout if self.in_jupyter else sys.stderr
            layout = "{percentage:3.0f}%|{bar:20}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, file=stream, leave=False)
        seconds, (value, bound) = now - self.incumbent.began, self.incumbent.figures()
        self._bar.n = min(1.0, seconds / self.time_limit if self.time_limit else self.done)
        text = f"{seconds:.0f} s, {self.stage}: value {value:.10g}, bound {bound:.10g}"
        text += f", {self.incumbent.nodes:,} nodes" if self.stage == "proving" else ""
        self._bar.set_description_str(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
