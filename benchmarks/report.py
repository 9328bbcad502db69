"""The records of `make benchmarks`, as tables and figures."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from ubqp._base.errors import InputError
from ubqp._study import plots, tables
from ubqp._study.records import COMMITTED, Record, read_record
from ubqp._study.reports import Report


class Benchmarks(Report):
    """`benchmarks[part]` is a part's rows; `part in benchmarks` says whether it was measured."""

    macros = "benchmark-numbers"

    def __init__(self, results: str | Path | None, output: str | Path) -> None:
        super().__init__(output)
        paths = sorted(Path(results or COMMITTED, "benchmarks").glob("*.json"))
        if not paths:
            raise InputError(f"{results} holds no benchmarks")
        records = {path.stem: read_record(path) for path in paths}
        self._parts = {path.stem: _with_peers(path, records[path.stem]) for path in paths}
        self.processors = {part: _processor(record) for part, record in records.items()}
        self.machine = _machines(records)

    def __contains__(self, part: str) -> bool:
        return part in self._parts and not self._parts[part].empty

    def __getitem__(self, part: str) -> pd.DataFrame:
        return self._parts[part]

    @staticmethod
    def ratios(rows: pd.DataFrame, by: str | list[str] = "case") -> pd.DataFrame:
        """Our median seconds, and how many times as long each peer takes."""
        seconds = rows.pivot_table("seconds", by, "solver", "median", sort=False)
        ratios = seconds.drop(columns="ubqp").div(seconds["ubqp"], axis=0).add_suffix(" / ours")
        return pd.concat([seconds["ubqp"].rename("our seconds"), ratios], axis=1)

    def shortfalls(self, part: str) -> pd.DataFrame:
        """Each solver's median shortfall in percent, by time limit and case."""
        rows = self[part].set_index("case")
        rows = rows.assign(short=tables.shortfall(rows["value"]))
        return rows.pivot_table("short", ["limit", "case"], "solver", "median", sort=False)

    def gaps(self) -> pd.DataFrame:
        """In percent, with the plain relaxation's bound and with the one that was proved."""
        rows = self["proof-gaps"].set_index("case")
        bounds = rows[["plain", "bound"]].rename(columns={"bound": "tightened"})
        return 100 * bounds.sub(rows["value"], axis=0) / bounds

    @staticmethod
    def dots(table: pd.DataFrame, label: str, linear_below: float | None = None) -> Figure:
        """A line for each row and a dot for each column, on a logarithmic axis.

        With `linear_below` the axis is linear near 0, so that it can show a 0.
        """
        figure: Figure
        figure, axes = plots.panels(height=1.3 + 0.17 * len(table))
        figure.set_figwidth(7.5)
        others, lines = cycle([plots.SKY, plots.PINK, plots.BLACK]), range(len(table))
        for name, marker in zip(table, cycle("osD^")):
            colour = {"ubqp": plots.RED, "SCIP": plots.GREY}.get(name) or next(others)
            face = colour if name == "ubqp" else "none"  # so that equal values both show
            axes.plot(table[name], lines, marker, color=colour, mfc=face, label=name)
        if linear_below is None:
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] == "3" else "")
        else:
            axes.set_xscale("symlog", linthresh=linear_below, linscale=0.5)
            axes.set_xlim(-linear_below / 2, 2 * max(table.max().max(), linear_below))
        names = table.index.to_frame().astype(str).agg(", ".join, axis=1)
        axes.set_yticks(lines, names, parse_math=False)
        axes.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(axis="y", alpha=0.3)
        if table.shape[1] > 1:
            figure.legend(loc="outside upper center", ncols=table.shape[1])
        return figure

    @staticmethod
    def shown(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
        def text(cell: object) -> object:
            if not isinstance(cell, float):
                return cell
            if np.isnan(cell):
                return ""
            return np.format_float_positional(cell, digits, fractional=False, trim="-")

        return table.rename_axis(index=[None] * table.index.nlevels, columns=None).map(text)

    def close(self) -> None:
        """Write the numbers that the report quotes."""
        notes = {
            "descent": self._note_descent,
            "proof-race": self._note_race,
            "proof-gaps": self._note_gaps,
            "proof-large": self._note_large_proof,
            "proof-long": self._note_long_proofs,
            "structure-networks": self._note_networks,
        }
        for part, note in notes.items():
            if part in self:
                note()
        super().close()

    def _note_descent(self) -> None:
        rows = self["descent"]
        fixed = self.ratios(rows[~rows["line_search"]], ["case", "method"]).get("dense / ours")
        if fixed is None:
            return
        self._numbers["FasterSmall"] = f"{fixed.min():.0f} to {fixed.max():.0f}"
        self._numbers["DescentError"] = f"{rows['error'].max():.1e}"

    def _note_race(self) -> None:
        ratios = self.ratios(self["proof-race"]).get("BiqBin / ours")
        if ratios is None:
            return
        ratios = ratios.dropna()
        fresh = ratios.index.str.startswith("fresh ")
        samples = {"Race": ratios, "Library": ratios[~fresh], "Fresh": ratios[fresh]}
        for name, own in samples.items():
            if not own.empty:
                self._numbers[f"{name}Count"] = len(own)
                self._numbers[f"{name}Range"] = _range(own)
                self._numbers[f"{name}Mean"] = f"{stats.gmean(own):.0f}"

    def _note_large_proof(self) -> None:
        self._note_proofs("proof-large", "Large")

    def _note_long_proofs(self) -> None:
        self._note_proofs("proof-long", "Long")

    def _note_proofs(self, part: str, name: str) -> None:
        rows = self[part].query("status == 'optimal'")
        if not rows.empty:
            self._numbers |= {
                f"{name}Proved": _listed(rows["case"]),
                f"{name}Minutes": _listed(map(_rounded, rows["seconds"] / 60)),
                f"{name}Verified": _listed(map(_rounded, rows["verify"] / 60)),
                f"{name}Processor": self.processors[part],
            }

    def _note_gaps(self) -> None:
        gaps = self.gaps()
        self._numbers |= {
            "GapCount": len(gaps),
            "PlainGap": f"{gaps['plain'].mean():.1f}%",
            "TightGap": f"{gaps['tightened'].mean():.1f}%",
            "LargestGap": f"{gaps['tightened'].max():.1f}%",
            "Proved": (gaps["tightened"] == 0).sum(),
        }

    def _note_networks(self) -> None:
        seconds = self["structure-networks"].pivot_table("seconds", "case", "solver", "median")
        macros = {"ubqp, plain": "NetworkSeconds", "TreeDecompositionSolver": "NetworkPeerSeconds"}
        for solver, macro in macros.items():
            if solver in seconds:
                self._numbers[macro] = _range(seconds[solver])


def _processor(record: Record) -> str:
    return str(record["environment"]["processor"])


def _with_peers(path: Path, ours: Record) -> pd.DataFrame:
    """The record's rows. A folder that 0.4 wrote has the peers' apart, in `peers`."""
    rows = ours["rows"]
    if (stored := path.parent / "peers" / path.name).exists():
        peers, cases = read_record(stored), {row["case"] for row in rows}
        if _processor(peers) == _processor(ours):
            rows = rows + [row for row in peers["rows"] if row["case"] in cases]
        else:
            print(
                f"{path.stem}: the peers are left out, since they ran on {_processor(peers)} and "
                f"ubqp on {_processor(ours)}."
            )
    return pd.DataFrame(rows)


def _machines(records: dict[str, Record]) -> str:
    """A line for each processor and commit, the commonest first. The others name their parts."""
    parts = defaultdict(list)
    for part, record in records.items():
        cores, commit = record["environment"]["cores"], record.get("commit", "unknown")
        parts[f"{_processor(record)}, {cores} cores, commit {commit}"].append(part)
    usual, *others = sorted(parts, key=lambda machine: -len(parts[machine]))
    return "\n".join([usual, *(f"{_listed(parts[other])}: {other}" for other in others)])


def _rounded(figure: float) -> str:
    """To two digits."""
    return f"{float(f'{figure:.2g}'):g}"


def _range(figures: pd.Series) -> str:
    return f"{_rounded(figures.min())} to {_rounded(figures.max())}"


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
