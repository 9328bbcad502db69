"""Further good solutions, found by single flips from the best ones."""

import numpy as np

from ubqp._base.clock import Clock

from .incumbent import Incumbent


def explore_neighbours(incumbent: Incumbent, clock: Clock) -> None:
    """Best first, until no kept solution has a neighbour that would be kept too."""
    form, expanded = incumbent.form, set()
    while not clock.expired():
        fresh = [(value, x) for value, x in incumbent.kept if x.tobytes() not in expanded]
        if not fresh:
            return
        value, x = fresh[0]
        expanded.add(x.tobytes())
        spins = form.encode(x)
        gains = -4 * spins * (form.A @ spins)
        for k in np.argsort(-gains, kind="stable"):
            full = len(incumbent.kept) == incumbent.wanted
            if (full and gains[k] <= incumbent.kept[-1][0] - value) or clock.expired():
                break
            spins[k] *= -1
            incumbent.offer_spins(spins)
            spins[k] *= -1
