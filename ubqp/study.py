"""The paper's protocol and this project's records, as the notebooks use them.

docs/study.md describes each name.
"""

from ._paper.study.benchmarks import Benchmarks
from ._paper.study.case import Case, rounding_values
from ._paper.study.control import paired, sweep
from ._paper.study.ranks import explain as explain_ranks
from ._paper.study.ranks import other_starts
from ._paper.study.records import read_records
from ._paper.study.reports import ControlReport, TablesReport, row_of_table
from ._paper.study.settings import STARTS, title
from ._paper.study.tables import cells, frame, published, shortfall, wide

__all__ = [
    "STARTS",
    "Benchmarks",
    "Case",
    "ControlReport",
    "TablesReport",
    "cells",
    "explain_ranks",
    "frame",
    "other_starts",
    "paired",
    "published",
    "read_records",
    "rounding_values",
    "row_of_table",
    "shortfall",
    "sweep",
    "title",
    "wide",
]
