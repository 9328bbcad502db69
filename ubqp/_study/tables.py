"""Records as tables, beside the published ones. Every value here is in the maximising sign."""

import html
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ubqp._base.errors import InputError
from ubqp._base.files import as_cell
from ubqp._io.files import DATA, write_atomically

from . import latex
from .methods import subjects
from .records import Record, read_records
from .settings import DEFAULTS, OWN, title

CELL = ["instance", "start", "method"]
# The column `seed` is a batch's own, so that of the setting has another name.
SETTINGS = [*(name.replace("seed", "base_seed") for name in DEFAULTS), *OWN, "variant"]
COLUMNS = [*CELL, "rank", "best", "mean", "std", "expected", "objective", "steps", "status"]
COLUMNS += ["seed", "sense", "trials", "eps", "q", "sdp_tol", "max_iter", "line_search"]
COLUMNS += ["p", "tol", "base_seed", "surrogates", "own", "folder", "methods", "variant", "seconds"]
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
    usual = {k: v for k, v in DEFAULTS.items() if any(k in r["settings"] for r in records)}
    for record in records:
        sign, settings = 1 if record["sense"] == "max" else -1, usual | record["settings"]
        shared = {name: record.get(name) for name in ("instance", "sense", "folder")}
        shared |= _as_columns(settings) | {"variant": record.get("variant", 1)}
        for row in record[field]:
            values = {"best", "mean", "expected", "objective"} & row.keys()
            signed = {name: sign * row[name] + 0.0 for name in values if row[name] is not None}
            own = row.get("method") in settings.get("surrogates", ())
            rows.append(shared | {"own": own} | row | signed)
    return pd.DataFrame(rows)


def by_subject(results: str | Path | None) -> dict[str, pd.DataFrame]:
    """For each method that met the controls at equal time, its rows and theirs."""
    trials = defaultdict(list)
    for record in read_records(results, "controls"):
        for name in subjects([cell["method"] for cell in record["cells"]]):
            trials[name].append(record)
    for record in read_records(results, "surrogates"):
        for cell in record["cells"]:
            name, met = cell["method"], record.get("controls", ())
            if rivals := [row for row in met if row["against"] == name]:
                trials[name].append(record | {"cells": [cell, *rivals]})
    return {name: frame(records, "cells") for name, records in trials.items()}


def _as_columns(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each setting as one number or text."""
    columns = dict(settings)
    for kind in OWN:
        columns[kind] = ", ".join(f"{k} ({v[:8]})" for k, v in settings.get(kind, {}).items())
    if "seed" in settings:
        columns["base_seed"] = settings["seed"]
    if "p" in settings:
        columns["p"] = " ".join(f"{p:.15g}" for p in settings["p"])
    return columns


def varying(rows: pd.DataFrame) -> list[str]:
    """The settings in which the rows differ, the start aside."""
    return [k for k in SETTINGS if k != "start" and k in rows and rows[k].nunique() > 1]


def by_setting(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each setting, under a text such as "eps = 0.05", or "" if nothing varies."""
    if not (names := varying(rows)):
        return {"": rows} if len(rows) else {}
    return {_text(dict(zip(names, key, strict=True))): part for key, part in rows.groupby(names)}


def _text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {'none' if v == '' else v}" for k, v in settings.items())


def caption(table: str, rows: pd.DataFrame) -> str:
    """With the settings that all the rows share, where they are not the paper's."""
    usual = {k: v for k, v in _as_columns(DEFAULTS).items() if k in SETTINGS and k != "start"}
    shared = {k: rows[k].iloc[0] for k in usual if k in rows and k not in varying(rows)}
    unusual = _text({name: value for name, value in shared.items() if value != usual[name]})
    return TABLES[table] + f", with {unusual}" * bool(unusual)


def keys(rows: pd.DataFrame) -> list[str]:
    """The columns that tell one method's rows apart."""
    found = [key for key in (*CELL[:2], *varying(rows), "repeat") if key in rows]
    if len(twice := rows[rows.duplicated([*found, "method"])]):
        cell = _text(twice.iloc[0][[*found, "method"]].to_dict())
        raise InputError(f"there are several rows for {cell}; keep the columns of their settings")
    return found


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


def shortfall(values: pd.Series, found: pd.Series | None = None) -> pd.Series:
    """How far values, indexed first by instance, are short of the best known, in percent.

    Where none is known, the instance's entry of `found` stands in.
    """
    known = best_known() if found is None else best_known().combine_first(found)
    best = known.reindex(values.index.get_level_values(0))
    return 100 * (best.to_numpy() - values) / best.abs().replace(0, 1).to_numpy()


def by_origin(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of the paper's instances and the others, or all under "" if there is one kind."""
    papers = rows["instance"].isin(published()["instance"])
    if papers.nunique() < 2:
        return {"": rows}
    return {"the paper's instances": rows[papers], "other instances": rows[~papers]}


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
    """A column for each method, and a row for each instance, start, varying setting and repeat."""
    return rows.pivot_table(column, keys(rows), "method", "first", sort=False)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    text = table.map(as_cell).to_csv(index=False, float_format="%.12g", lineterminator="\n")
    write_atomically(path, text)


def layout(
    cells: pd.DataFrame, escape: Callable[[str], str] = str, bold: str = "{}", paper: str = "({})"
) -> pd.DataFrame:
    """The paper's layout: a row for each experiment, and each method's rank and best value.

    The published number follows ours. In each row, the best of ours and of the paper's are bold.
    """

    def text(row: pd.DataFrame, column: str) -> list[str]:
        marked = column.startswith("best") & (row[column] == row[column].max())
        plain = ["" if pd.isna(value) else f"{value:.10g}" for value in row[column]]
        if column == "best" and "status" in row:
            plain = [
                "failed" if s == "failed" else t for t, s in zip(plain, row["status"], strict=True)
            ]
        return [bold.format(t) if top else t for t, top in zip(plain, marked, strict=True)]

    rows = {}
    for (instance, start, *settings), row in cells.groupby(keys(cells), sort=False):
        label = f"{instance}, {start}" if row["table"].iloc[0] == "other" else instance
        entries = {
            (escape(title(method)), name): f"{ours} {paper.format(theirs)}" if theirs else ours
            for name in ("rank", "best")
            for method, ours, theirs in zip(
                row["method"], text(row, name), text(row, f"{name}_paper"), strict=True
            )
        }
        rows[tuple(escape(str(key)) for key in (label, *settings))] = entries
    names = [(escape(title(m)), k) for m in cells["method"].unique() for k in ("rank", "best")]
    body = [[entries.get(name, "") for name in names] for entries in rows.values()]
    index = pd.MultiIndex.from_tuples(rows, names=[None, *map(escape, keys(cells)[2:])])
    return pd.DataFrame(body, index, pd.MultiIndex.from_tuples(names))


def to_html(cells: pd.DataFrame) -> str:
    table = layout(cells, html.escape, "<b>{}</b>", '<span style="opacity:0.65">({})</span>')
    return str(table.to_html(escape=False, border=0))


def write_latex(cells: pd.DataFrame, path: Path) -> None:
    table = layout(cells, latex.escape, r"\textbf{{{}}}", "({})")
    methods = [rf"\multicolumn{{2}}{{c}}{{{name}}}" for name in table.columns.unique(0)]
    left = [name or "" for name in table.index.names]
    head = [[""] * len(left) + methods, [*left, *table.columns.get_level_values(1)]]
    body = [[*key, *row] for key, *row in table.itertuples()]
    latex.write_table(path, "l" * len(left) + "r" * table.shape[1], head, body)
