"""The control: paired comparisons of best values, and a sweep of Algorithm 1's settings."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from ubqp._base.progress import progress
from ubqp._rank.descent import descend
from ubqp._rank.surrogates import Schatten, SingularValues, Surrogate
from ubqp._sdp.relax import relax

from .case import Case
from .records import Record

ACCURACIES = [1e-8, 1e-4]
EPSILONS = [5e-5, 5e-4, 5e-3, 5e-2, 0.5, 5.0, 50.0]
STEPS = [0.1, 1.0, 2.0]  # as multiples of the longest step that is proved safe


def paired(differences: pd.Series, confidence: float = 0.95) -> dict[str, float]:
    """Wins, ties and losses, and a paired t-test with its interval for the mean.

    The index has the level "instance". Rows of one instance are not independent (the paper
    prints the same cut for both starts many times), so the test averages them first.
    """
    differences = differences.dropna()
    means = differences.groupby("instance").mean()
    mean, error = float(means.mean()), float(means.sem())
    law = stats.t(len(means) - 1)
    reach = law.ppf((1 + confidence) / 2)
    return {
        "wins": int((differences > 0).sum()),
        "ties": int((differences == 0).sum()),
        "losses": int((differences < 0).sum()),
        "mean": mean,
        "low": mean - reach * error,
        "high": mean + reach * error,
        "p": 2 * law.sf(abs(mean) / error) if error else np.nan,
    }


def verdict(test: Mapping[str, float], sign: int = 1) -> str:
    """A paired test in words. A difference counts if its interval leaves out 0."""
    if np.isnan(test["low"]):
        return "undecided"
    if test["low"] * test["high"] > 0:
        return "better" if sign * test["mean"] > 0 else "worse"
    return "not shown to differ"


def sweep(case: Case) -> list[Record]:
    """Algorithm 1 with a fixed step, over a grid of the start's accuracy, eps, q, p and the step.

    A gain is a rise of the exact expected value, in standard deviations of one rounding.
    """
    problem, rows = case.problem, []
    unit = problem._form.sign * (case.plain.std or 1)
    for accuracy, eps, multiple in progress([*product(ACCURACIES, EPSILONS, STEPS)], "setting"):
        start = relax(problem, tol=accuracy, seed=case.settings["seed"]).point
        grid: dict[str, Surrogate] = {f"q = {q}": SingularValues(eps, q) for q in (0.2, 0.8)}
        grid |= {f"p = {p}": Schatten(p, eps) for p in (0.01, 0.1, 0.5, 1)}
        for name, surrogate in grid.items():
            step = multiple * surrogate.safe_step
            run = descend(problem, start, surrogate, case.plain.value, line_search=False, step=step)
            rank, expected = run.history["rank"], run.history["expected"]
            gain = (expected - expected[0]) / unit
            setting = {"accuracy": accuracy, "eps": eps, "surrogate": name, "step": multiple}
            ranks = {"from": int(rank[0]), "to": int(rank[-1]), "least": int(rank.min())}
            gains = {"gain": float(f"{gain[-1]:.3g}"), "most": float(f"{gain.max():.3g}")}
            rows.append(setting | {"status": run.status} | ranks | gains)
    return rows
