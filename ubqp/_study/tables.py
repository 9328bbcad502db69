"""Records as tables, beside the published ones. Every value here is in the maximising sign."""

import html
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ubqp._io.files import DATA, write_atomically

from . import latex
from .records import Record, read_records
from .settings import title

CELL = ["instance", "start", "method"]
COLUMNS = [*CELL, "rank", "best", "mean", "std", "expected", "objective", "steps", "status"]
COLUMNS += ["seed", "sense", "trials", "eps", "q", "sdp_tol", "max_iter", "line_search"]
TABLES = {
    "gset-sdplr": "Gset from the low-rank start",
    "gset-cvx": "Gset from the interior-point start",
    "beasley-250": "Beasley, 250 variables, from the interior-point start",
    "beasley-500": "Beasley, 500 variables, from the interior-point start",
    "other": "Instances and starts that the paper does not have",
}


def frame(records: list[Record], field: str) -> pd.DataFrame:
    """The rows of one field of many records, each with its instance and settings."""
    rows = []
    for record in records:
        sign = 1 if record["sense"] == "max" else -1
        shared = {"instance": record["instance"], "sense": record["sense"], **record["settings"]}
        for row in record[field]:
            values = {"best", "mean", "expected", "objective"} & row.keys()
            rows.append(shared | row | {name: sign * row[name] + 0.0 for name in values})
    return pd.DataFrame(rows)


def runs(results: str | Path | None) -> pd.DataFrame:
    """A row for each cell of the tables."""
    return frame(read_records(results, "surrogates"), "cells").reindex(columns=COLUMNS)


def published() -> pd.DataFrame:
    """The paper's tables, a row for each cell."""
    wide = pd.read_csv(DATA / "published.csv")
    long = pd.wide_to_long(wide, ["rank", "best"], CELL[:2], "method", sep=":", suffix=".+")
    return long.reset_index()


def best_known() -> pd.Series:
    return pd.read_csv(DATA / "instances.csv", index_col="instance")["best_known"]


def shortfall(values: pd.Series) -> pd.Series:
    """How far values, indexed by instance, are short of the best known, in percent."""
    return 100 * (1 - values / best_known().reindex(values.index).to_numpy())


def beside_published(ours: pd.DataFrame) -> pd.DataFrame:
    """Adds `rank_paper`, `best_paper`, and the key in TABLES of the table that holds the row."""
    both = ours.astype(dict.fromkeys(CELL, str))
    both = both.merge(published(), how="left", on=CELL, suffixes=("", "_paper"))
    size = both["instance"].str.extract(r"^bqp(\d+)-", expand=False)
    table = ("beasley-" + size).fillna("gset-" + both["start"])
    printed = both.groupby(CELL[:2])["best_paper"].transform("count") > 0
    return both.assign(table=table.where(printed, "other"))


def cells(results: str | Path | None) -> pd.DataFrame:
    """A row for each recorded cell of the tables, beside the paper's."""
    return beside_published(runs(results))


def wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A column for each method, and a row for each instance and start. Repeats are averaged."""
    keys = [key for key in CELL[:2] if key in rows]
    return rows.pivot_table(column, keys, "method", sort=False)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell[:1] in tuple("=+-@\t\r") else cell

    text = table.map(guarded).to_csv(index=False, float_format="%.12g", lineterminator="\n")
    write_atomically(path, text)


def layout(
    cells: pd.DataFrame, escape: Callable[[str], str] = str, bold: str = "{}", paper: str = "({})"
) -> pd.DataFrame:
    """The paper's layout: a row for each instance, and each method's rank and best value.

    The published number follows ours. In each row, the best of ours and of the paper's are bold.
    """

    def text(row: pd.DataFrame, column: str) -> list[str]:
        marked = column.startswith("best") & (row[column] == row[column].max())
        plain = ["" if pd.isna(value) else f"{value:.10g}" for value in row[column]]
        return [bold.format(t) if top else t for t, top in zip(plain, marked, strict=True)]

    rows = {}
    for (instance, start), row in cells.groupby(CELL[:2], sort=False):
        label = f"{instance}, {start}" if row["table"].iloc[0] == "other" else instance
        entries = {
            (title(method), name): f"{ours} {paper.format(theirs)}" if theirs else ours
            for name in ("rank", "best")
            for method, ours, theirs in zip(
                row["method"], text(row, name), text(row, f"{name}_paper"), strict=True
            )
        }
        rows[escape(label)] = entries
    names = [(title(m), name) for m in cells["method"].unique() for name in ("rank", "best")]
    body = [[entries.get(name, "") for name in names] for entries in rows.values()]
    return pd.DataFrame(body, list(rows), pd.MultiIndex.from_tuples(names))


def to_html(cells: pd.DataFrame) -> str:
    table = layout(cells, html.escape, "<b>{}</b>", '<span style="opacity:0.65">({})</span>')
    return str(table.to_html(escape=False, border=0))


def write_latex(cells: pd.DataFrame, path: Path) -> None:
    table = layout(cells, latex.escape, r"\textbf{{{}}}", "({})")
    methods = [rf"\multicolumn{{2}}{{c}}{{{name}}}" for name in table.columns.unique(0)]
    head = [["", *methods], ["", *table.columns.get_level_values(1)]]
    latex.write_table(path, "l" + "r" * table.shape[1], head, table.itertuples())
