"""What to compare with: other ways to lower the rank, and simple searches that run for a set time.

docs/study.md describes each name.
"""

from ._rank.baselines import irls, log_det, random_projection, rank_increment, trace_norm, violation
from ._study.searches import anneal, round_and_flip, round_only

__all__ = [
    "anneal",
    "irls",
    "log_det",
    "random_projection",
    "rank_increment",
    "round_and_flip",
    "round_only",
    "trace_norm",
    "violation",
]
