"""The paper's protocol and this project's records, as the notebooks use them.

docs/study.md describes each name.
"""

from ._base.progress import progress, working
from ._study.benchmarks import Benchmarks
from ._study.case import Case, rounding_values
from ._study.control import paired, sweep
from ._study.ranks import explain as explain_ranks
from ._study.ranks import other_starts
from ._study.records import read_records
from ._study.reports import ControlReport, TablesReport, row_of_table
from ._study.settings import STARTS, title
from ._study.tables import by_setting, by_subject, cells, frame, published, shortfall, wide

__all__ = [
    "STARTS",
    "Benchmarks",
    "Case",
    "ControlReport",
    "TablesReport",
    "by_setting",
    "by_subject",
    "cells",
    "explain_ranks",
    "frame",
    "other_starts",
    "paired",
    "progress",
    "published",
    "read_records",
    "rounding_values",
    "row_of_table",
    "shortfall",
    "sweep",
    "title",
    "wide",
    "working",
]
