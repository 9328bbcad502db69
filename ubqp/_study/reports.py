"""How the notebooks' results are shown, and how they become the report's tables and macros.

Each method takes what a cell has computed, keeps the numbers that the report quotes, and returns
a table for the screen.
"""

import html
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import HTML
from matplotlib.figure import Figure

from . import latex, plots, ranks, tables
from .control import verdict
from .naming import as_file
from .records import Record, read_records
from .settings import TITLES, title

PERCENT, SIGNED = "{:.2f}%".format, "{:+.2f}".format
COUNTS = ["wins", "ties", "losses"]
WRITERS = {  # of each kind of record
    "surrogates": "`ubqp run --notebooks 03`",
    "spectra": "`ubqp run --notebooks 04`",
    "collapse": "`ubqp run --notebooks 08`",
    "controls": "`ubqp run --notebooks 08`",
    "tightened": "`ubqp run --notebooks 12`",
    "sweep": "The parameter `sweep` of notebook 06",
}


def row_of_table(cells: list[Record]) -> pd.DataFrame:
    """An instance's cells, with the digits that are the same on every processor."""
    forms = {"rank": "{:.0f}", "best": "{:.10g}", "mean": "{:.5g}", "std": "{:.3g}"}
    forms |= {"expected": "{:.5g}", "steps": "{:.0f}", "status": "{}"}
    rows = {
        title(cell["method"]): [
            "" if cell.get(name) is None else form.format(cell[name])
            for name, form in forms.items()
        ]
        for cell in cells
    }
    return pd.DataFrame.from_dict(rows, "index", columns=list(forms))


def _shown_tests(tests: Mapping[Any, Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(tests).T
    interval = table["low"].map(SIGNED) + " to " + table["high"].map(SIGNED)
    p = table["p"].map(lambda p: "below 0.001" if p < 0.001 else f"{p:.3f}")
    shown = table[COUNTS].astype(int).assign(mean=table["mean"].map(SIGNED))
    shown["interval"] = interval.where(table["low"].notna(), "needs two instances")
    return shown.assign(p=p.where(table["p"].notna(), ""))


class Report:
    """Files go to paper/generated and figures, below the folder `output`."""

    macros: str  # the name of their file

    def __init__(self, output: str | Path) -> None:
        self._generated, self._figures = Path(output, "paper", "generated"), Path(output, "figures")
        self._numbers: dict[str, object] = {}
        for limit in ("max_rows", "max_colwidth"):  # a result's table is shown whole
            pd.set_option(f"display.{limit}", None)

    @staticmethod
    def records(results: str | Path | None, kind: str) -> list[Record]:
        """`read_records`, which says so if there are none."""
        if not (records := read_records(results, kind)):
            print(f'This folder has no "{kind}" records. {WRITERS[kind]} writes them.')
        return records

    def by_setting(
        self, rows: pd.DataFrame, table: Callable[[pd.DataFrame], pd.DataFrame]
    ) -> pd.DataFrame | None:
        """The `table` of each setting's rows, one below another. It calls a method of this report.

        The paper's instances are kept apart from others. A macro quotes one experiment, so none is
        kept where there are several.
        """
        numbers = dict(self._numbers)
        parts = {
            ", ".join(filter(None, (setting, origin))): table(own)
            for setting, part in tables.by_setting(rows).items()
            for origin, own in tables.by_origin(part).items()
        }
        if len(parts) < 2:
            return next(iter(parts.values()), None)
        self._numbers, whole = numbers, pd.concat(parts).fillna("")
        name = next(iter(parts.values())).attrs.get("file")
        return self._table(name, whole) if name else whole

    def table(self, name: str, tests: Mapping[Any, Mapping[str, float]]) -> pd.DataFrame:
        """Any paired tests, with their verdicts. A positive difference is better."""
        shown = _shown_tests(tests).assign(verdict=[verdict(test) for test in tests.values()])
        return self._table(as_file(name), shown)

    def figure(self, figure: Figure, *names: str) -> None:
        for name in names:
            plots.save(figure, self._figures / as_file(name))

    def close(self) -> None:
        latex.write_numbers(self._generated / f"{self.macros}.tex", self._numbers)

    def _table(self, name: str, shown: pd.DataFrame) -> pd.DataFrame:
        keys = shown.index.nlevels
        rows = shown.reset_index(allow_duplicates=True).itertuples(index=False)
        head = [[""] * keys + [latex.escape(column) for column in shown]]
        body = [[*map(latex.label, row[:keys]), *map(latex.typeset, row[keys:])] for row in rows]
        latex.write_table(
            self._generated / f"{name}.tex", "l" * keys + "r" * shown.shape[1], head, body
        )
        shown = shown.rename_axis(index=[None] * keys, columns=None)
        shown.attrs["file"] = name
        return shown


class TablesReport(Report):
    macros = "table-numbers"

    def tables(self, cells: pd.DataFrame) -> HTML:
        """The paper's four tables, and one of the rows that it does not have."""
        pages = []
        for key in tables.TABLES:
            part = cells[cells["table"] == key]
            if len(part):
                tables.write_latex(part, self._generated / f"{key}.tex")
                caption = html.escape(tables.caption(key, part))
                pages.append(f"<h4>{caption}</h4>{tables.to_html(part)}")
        return HTML("".join(pages))  # type: ignore[no-untyped-call,unused-ignore]

    def reasons(self, explained: pd.DataFrame) -> pd.DataFrame:
        counts = explained.groupby(["table", "reason"], sort=False).size().unstack(fill_value=0)
        counts = counts.reindex(columns=ranks.REASONS, fill_value=0).rename(index=tables.TABLES)
        names = ["RanksEqual", "RanksTolerance", "RanksSwapped", "RanksStart", "RanksUnexplained"]
        self._numbers |= dict(zip(names, counts.sum(), strict=True))
        self._numbers["RanksNarrowed"] = explained["narrowed"].sum()
        self._numbers["Cells"] = len(explained)
        self._numbers["Rows"] = explained.groupby(["instance", "start"]).ngroups
        return counts.rename_axis(index=None, columns=None)

    def collapse(
        self, short: pd.DataFrame, beats: pd.Series, records: list[Record]
    ) -> pd.DataFrame:
        """The first column is the default, and the last the paper's best cell."""
        shown = short.agg(["mean", "max"]).T.map(PERCENT).add_suffix(" shortfall")
        shown["beats the paper"] = beats.astype(str) + f" of {len(short)}"
        self._numbers |= {
            "CollapseShort": shown.iloc[0, 0],
            "PaperShort": shown.iloc[-1, 0],
            "CollapseBeats": shown.iloc[0, 2],
            "CollapseSeconds": f"{sum(r['seconds'] for r in records) / len(records):.2f}",
        }
        return self._table("collapse", shown)


class ControlReport(Report):
    macros = "control-numbers"

    def exact_means(self, change: pd.DataFrame, moved: pd.DataFrame) -> pd.DataFrame:
        """`change` is that of the exact mean in each descent, and `moved` that of the rank."""
        self._numbers |= {
            "Descents": change.size,
            "MeanRaised": (change > 0).to_numpy().sum(),
            "MeanMostDown": f"{-change.min(axis=None):.2g}",
            "RankLowered": (moved < 0).to_numpy().sum(),
            "RankRaised": (moved > 0).to_numpy().sum(),
        }
        columns = {
            "mean raised": (change > 0).sum(),
            "mean lowered": (change < 0).sum(),
            "least change": change.min().map("{:+.1e}".format),
            "most change": change.max().map("{:+.1e}".format),
            "rank lowered": (moved < 0).sum(),
            "rank raised": (moved > 0).sum(),
        }
        return pd.DataFrame(columns).rename(index=title).rename_axis(None)

    def placebo(self, tests: Mapping[tuple[str, str], Mapping[str, float]]) -> pd.DataFrame:
        """Each source ends with the best of its methods, and the last is ours less the placebo."""
        shown = _shown_tests(tests)
        for source, wins in shown["wins"].groupby(level=0, sort=False).last().iloc[:-1].items():
            self._numbers[f"Wins{source.title()}"] = wins
        self._numbers["OverPlacebo"] = shown["mean"].iloc[-1]
        self._numbers["OverPlaceboInterval"] = shown["interval"].iloc[-1]
        return self._table("control", shown.rename(index=title, level=1))

    def spreads(self, gaps: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """Of ours less the paper's, and then of the placebo less ours."""
        rows = {}
        for macro, (name, gap) in zip(("Paper", "Placebo"), gaps.items(), strict=True):
            spread, largest = (gap**2).mean(axis=None) ** 0.5, gap.abs().max(axis=None)
            self._numbers |= {
                f"Spread{macro}": f"{spread:.2f}",
                f"Largest{macro}": f"{largest:.2f}",
            }
            rows[name] = gap.count().sum(), gap.mean(axis=None), spread, largest
        columns = ["cells", "mean", "root mean square", "largest"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).round(2)

    def sweep(self, runs: pd.DataFrame) -> pd.DataFrame:
        self._numbers |= {
            "SweepRuns": len(runs),
            "SweepInstances": runs["instance"].nunique(),
            "SweepIndefinite": runs["status"].eq("indefinite").sum(),
            "SweepLowered": runs["lowered"].sum(),
            "SweepBelow": runs["below"].sum(),
            "SweepRaised": runs["raised"].sum(),
            "SweepGain": f"{runs['most'].max():.2g}",
        }
        columns = {
            "runs": ("to", "size"),
            "rank lowered": ("lowered", "sum"),
            "below the exact rank": ("below", "sum"),
            "mean raised": ("raised", "sum"),
            "largest gain at any step": ("most", lambda gains: f"{gains.max():+.0e}"),
        }
        return runs.groupby(["instance", "start"], sort=False).agg(**columns)

    def controls(
        self, short: pd.DataFrame, tests: Mapping[str, Mapping[str, float]]
    ) -> pd.DataFrame:
        """`tests` set each other method against the one on trial. Only collapse has macros."""
        means, shown = short.mean().map(PERCENT), _shown_tests(tests)
        (subject,) = short.columns.drop(list(tests))
        for method in (
            short.columns.intersection(list(TITLES), sort=False) if subject == "collapse" else ()
        ):
            macro = method.title().replace(" ", "")
            self._numbers[f"Short{macro}"] = means[method]
            for count in ("wins", "losses") if method in tests else ():
                self._numbers[f"{count.title()}{macro}"] = shown.loc[method, count]
        shown = shown.astype(str).reindex(short.columns).fillna("")
        shown.insert(0, "shortfall", means)
        if subject != "collapse":
            shown[f"{subject} is"] = pd.Series({m: verdict(tests[m], -1) for m in tests})
        return self._table(f"{as_file(subject)}-control", shown.fillna("").rename(index=title))

    def tightened(
        self, rank: pd.DataFrame, tests: Mapping[str, Mapping[str, float]]
    ) -> pd.DataFrame:
        """`tests` are the mean and the best from the tight start, and then of its descents."""
        shown, lowered = (
            _shown_tests(tests),
            rank.drop(columns=["sdp", "tight"]).lt(rank["tight"], axis=0),
        )
        for macro, (_, row) in zip(
            ("Mean", "Best", "Descent", "Placebo"), shown.iterrows(), strict=True
        ):
            self._numbers[f"Tight{macro}"] = row["mean"]
            self._numbers[f"Tight{macro}Interval"] = row["interval"]
            self._numbers[f"Tight{macro}Wins"] = row["wins"]
        self._numbers |= {
            "PlainRank": f"{rank['sdp'].median():.0f}",
            "TightRank": f"{rank['tight'].median():.0f}",
            "TightLowered": f"{lowered.to_numpy().sum()} of {lowered.size}",
        }
        return self._table("tightened", shown)

    def steps(self, bounds: Mapping[float, Mapping[str, float]], singular: float) -> pd.DataFrame:
        """The step bounds of each p, the first of which the report quotes."""
        shown = pd.DataFrame(bounds).T.rename(index="p = {}".format).map("{:.2g}".format)
        shown["stated"] = [f"1e{row['stated']:.0f}" for row in bounds.values()]
        self._numbers["StepStated"], self._numbers["StepProved"] = shown.iloc[0][
            ["stated", "proved"]
        ]
        self._numbers["StepSingular"] = f"{singular:.2g}"
        return shown

    def last_point(self, kept: float, printed: float) -> str:
        self._numbers |= {"Kept": f"{kept:.3f}", "Printed": f"{printed:.3f}"}
        return f"kept {kept:.3f}, as printed {printed:.3f}"

    def round_values(self, ending_in_zero: pd.Series) -> str:
        self._numbers["EndInZero"] = text = f"{ending_in_zero.sum()} of {len(ending_in_zero)}"
        return text
