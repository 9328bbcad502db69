"""Notebook 12 shows the records that it also writes, so it must run before there are any."""

import nbformat
import pandas as pd

from ubqp import study
from ubqp._io.files import NOTEBOOKS


def test_its_summary_needs_no_records(monkeypatch):
    cells = nbformat.read(NOTEBOOKS / "12_tightened.ipynb", as_version=4).cells
    (source,) = (cell.source for cell in cells if "read_records" in cell.source)
    monkeypatch.setattr(study, "read_records", lambda *_: [])
    names = {"pd": pd, "study": study}
    exec(source, names)
    assert names["rows"].empty
