"""Charts of saved runs: nrtd's ratios over Lucene, its figures as an index or a cluster grows, and catching up."""

import re
from pathlib import Path
from typing import Any

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from results import Run

AHEAD, BEHIND, MUTED = "#1f6fb2", "#c8501e", "#555555"
# Text stays text, and the same figures give the same file.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "nrtd", "font.size": 9, "axes.spines.top": False,
         "axes.spines.right": False, "figure.constrained_layout.w_pad": 0.15,
         "figure.constrained_layout.h_pad": 0.08, "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}
GROWTH_PANELS = {
    "Ingest, µs a document": {"ingest us a document": "elapsed", "primary cpu us a document": "primary's CPU"},
    "Write to visible, ms": {"write to visible p50 ms": "p50", "write to visible p99 ms": "p99"},
    "Peak heap, MB": {"primary heap MB": "primary", "replica heap MB": "replica"},
}
CATCH_UP_PANELS = {
    "largest step MB": "Largest step, MB",
    "peak mapped MB": "Peak mapped files, MB",
    "search p99 ms": "Search p99, ms",
}
FAN_OUT_PANELS = {
    "Write to visible everywhere, ms": {"write to visible p50 ms": "p50", "write to visible p99 ms": "p99"},
    "Primary's CPU, ms a write": {"primary cpu ms a write": ""},
    "Primary sends, kB a write": {"primary kB sent a write": ""},
    "Merge to visible everywhere, s": {"merge to visible s": "", "relay killed: merge to visible s": "relay killed"},
    "Primary's CPU, s a merge": {"primary cpu s a merge": ""},
    "Primary sends, × the segment": {"primary sent / segment": "",
                                     "relay killed: primary sent / segment": "relay killed"},
}


def draw_ratios(run: Run) -> Any:
    """Bars start at 1 on a logarithmic axis, so twice as good and half as good are equally long."""
    ratios = run.columns["ratio"]
    figure = Figure(figsize=(8, 1.4 + 0.21 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    labels = [re.sub(r" (s|ms|us|MB)$", "", row) for row in ratios]
    colours = [AHEAD if ratio >= 1 else BEHIND for ratio in ratios.values()]
    axes.barh(labels, [ratio - 1 for ratio in ratios.values()], left=1, color=colours, height=0.7)
    for row, ratio in enumerate(ratios.values()):
        text = f"{ratio:.{2 if ratio < 2 else 1 if ratio < 20 else 0}f}×"
        axes.annotate(text, (max(ratio, 1), row), xytext=(3, 0), textcoords="offset points", va="center")
    axes.set_xscale("log")
    ticks = [digit * 10.0**power for power in range(-3, 4) for digit in (1, 2, 5)]
    axes.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    axes.set_xlim(min(1, *ratios.values()) / 1.1, max(1, *ratios.values()) * 1.5)
    axes.set_ylim(len(ratios) - 0.4, -0.6)
    axes.minorticks_off()
    axes.axvline(1, color=MUTED, linewidth=1)
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)
    figure.suptitle("How many times better nrtd does than Lucene 8.8's NRT replication", fontweight="bold")
    return figure


def draw_growth(run: Run) -> Any:
    steps = {int(name.replace(",", "")) / 1e6: figures for name, figures in run.columns.items() if name != "growth"}
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(1, len(GROWTH_PANELS)), GROWTH_PANELS.items()):
        for (row, label), colour, marker in zip(rows.items(), (AHEAD, MUTED), "os"):
            values = [figures[row] for figures in steps.values()]
            label += f", {run.columns['growth'][row]:.2f}× the first step"
            axes.plot(list(steps), values, color=colour, marker=marker, markersize=4, label=label)
        axes.set(title=title, xlabel="million documents", xlim=(0, None), ylim=(0, axes.get_ylim()[1] * 1.35))
        axes.grid(axis="y", alpha=0.3)
        axes.legend(loc="upper left", frameon=False, fontsize=8)
    figure.suptitle("nrtd as one index grows", fontweight="bold")
    return figure


def draw_catch_up(run: Run) -> Any:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    labels = ["no budget", f"budget of {run.options['budget-mb']:g} MB"]
    for axes, (row, title) in zip(figure.subplots(1, len(CATCH_UP_PANELS)), CATCH_UP_PANELS.items()):
        values = [run.columns[name][row] for name in ("no budget", "budget")]
        bars = axes.bar(labels, values, color=[MUTED, AHEAD], width=0.6)
        axes.bar_label(bars, [f"{value:,.{0 if value >= 100 else 1}f}" for value in values], padding=2)
        axes.set(title=title, ylim=(0, max(values) * 1.15))
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
    backlog = run.columns["budget"]["backlog MB"]
    figure.suptitle(f"A replica catches up on {backlog:,.0f} MB under search load", fontweight="bold")
    return figure


def draw_fan_out(run: Run) -> Any:
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(2, 3).flat, FAN_OUT_PANELS.items()):
        for (row, label), colour, marker in zip(rows.items(), (AHEAD, BEHIND), "os"):
            points = {int(name): figures[row] for name, figures in run.columns.items() if row in figures}
            axes.plot(list(points), list(points.values()), color=colour, marker=marker, markersize=4, label=label)
        axes.set_xscale("log", base=2)
        axes.set_xticks([int(name) for name in run.columns], list(run.columns))
        axes.set(title=title, xlabel="replicas", ylim=(0, axes.get_ylim()[1] * 1.25))
        axes.grid(axis="y", alpha=0.3)
        if any(rows.values()):
            axes.legend(loc="upper left", frameon=False, fontsize=8)
    size = run.columns["1"]["segment MB"]
    figure.suptitle(f"nrtd as replicas are added, with a segment of {size:,.0f} MB", fontweight="bold")
    return figure


def draw(run: Run, path: Path) -> None:
    """In the format that the file's name says."""
    by_column = {"ratio": draw_ratios, "growth": draw_growth, "budget": draw_catch_up, "1": draw_fan_out}
    drawer = next((by_column[name] for name in run.columns if name in by_column), None)
    if not drawer:
        raise ValueError("only runs of growth, of catch-up, of fan-out, and of compare on both systems, have a chart")
    with matplotlib.rc_context(STYLE):
        figure = drawer(run)
        figure.supxlabel(run.caption(), fontsize=8, color=MUTED)
        figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None)
