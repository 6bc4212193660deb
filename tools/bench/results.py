"""A benchmark's figures: saved as JSON, read back, combined into medians, and printed as a table."""

import argparse
import json
import os
import re
import statistics
from dataclasses import asdict, dataclass
from pathlib import Path

Figures = dict[str, float]
Columns = dict[str, Figures]


@dataclass
class Run:
    """`columns` holds figures by row for each column of the table, and for "floor", which is printed below it."""

    benchmark: str
    options: dict[str, float]
    machine: str
    columns: Columns
    differing_answers: int = 0
    runs: int = 1

    def caption(self) -> str:
        options = " ".join(f"--{name} {value}" for name, value in self.options.items())
        return f"{self.benchmark} {options}\n{self.machine}" + (f"; median of {self.runs} runs" * (self.runs > 1))


def new_run(benchmark: str, options: argparse.Namespace, columns: Columns) -> Run:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    machine = f"{len(os.sched_getaffinity(0))} cores, {model[1] if model else os.uname().machine}"
    sizes = {name.replace("_", "-"): value for name, value in vars(options).items() if isinstance(value, int | float)}
    return Run(benchmark, sizes, machine, {name: figures for name, figures in columns.items() if figures})


def save(run: Run, path: Path | None) -> None:
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(run), indent=1) + "\n")


def load(path: Path) -> Run:
    try:
        return Run(**json.loads(path.read_text()))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is not a saved run: {error}") from None


def ratios(lucene: Figures, nrtd: Figures) -> Figures:
    """Above 1 where nrtd is ahead. A row that ends in "/s" is a rate, and every other a cost."""
    return {
        row: nrtd[row] / lucene[row] if row.endswith("/s") else lucene[row] / max(nrtd[row], 1e-3)
        for row in lucene
        if row in nrtd
    }


def median(runs: list[Run]) -> Run:
    """Cell by cell, so a ratio is the median of ratios that each come from one run."""
    first = runs[0]

    def rows(run: Run) -> dict[str, list[str]]:
        return {name: list(figures) for name, figures in run.columns.items()}

    for run in runs:
        if run.caption() != first.caption() or rows(run) != rows(first):
            raise ValueError(f"these runs did not measure the same thing:\n{first.caption()}\n{run.caption()}")
    columns = {
        name: {row: statistics.median(run.columns[name][row] for run in runs) for row in figures}
        for name, figures in first.columns.items()
    }
    differing = sum(run.differing_answers for run in runs)
    return Run(first.benchmark, first.options, first.machine, columns, differing, sum(run.runs for run in runs))


def table(columns: Columns, markdown: bool) -> str:
    def cell(figures: Figures, row: str) -> str:
        return "" if row not in figures else f"{figures[row]:,.{0 if figures[row] >= 1000 else 2}f}"

    rows = dict.fromkeys(row for figures in columns.values() for row in figures)
    lines = [["", *columns], *([row, *(cell(figures, row) for figures in columns.values())] for row in rows)]
    if markdown:
        lines.insert(1, ["---", *["---:"] * len(columns)])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
    width = max(map(len, rows))
    return "\n".join((f"{row:{width}}" + "".join(f"{text:>11}" for text in cells)).rstrip() for row, *cells in lines)


def show(run: Run, markdown: bool = False) -> None:
    above = {name: figures for name, figures in run.columns.items() if name != "floor"}
    print(run.caption(), table(above, markdown), sep="\n\n")
    if "floor" in run.columns:
        print(f"\n{table({'floor': run.columns['floor']}, markdown)}")
    if "ratio" in run.columns:
        print(f"\n{run.differing_answers} answers differ")
