"""The paper's protocol and this project's records, as the notebooks use them.

docs/study.md describes each name.
"""

from importlib import util

from ._base.progress import progress, working
from ._io.files import ROOT
from ._study.case import Case, rounding_values
from ._study.control import paired, sweep
from ._study.ranks import explain as explain_ranks
from ._study.ranks import other_starts
from ._study.records import read_records
from ._study.reports import ControlReport, TablesReport, row_of_table
from ._study.settings import STARTS, title
from ._study.tables import by_setting, by_subject, cells, frame, published, shortfall, wide

# It lies beside the benchmarks whose records it reads. A wheel carries it, like the notebooks.
_spec = util.spec_from_file_location("ubqp_benchmarks", ROOT / "benchmarks" / "report.py")
assert _spec and _spec.loader
_spec.loader.exec_module(_report := util.module_from_spec(_spec))
Benchmarks = _report.Benchmarks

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
