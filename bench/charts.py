"""The pictures in the docs."""

import math
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

COLOURS = {"better stock": "#9aa5b1", "best peer": "#e0a458", "spatial_join": "#1f6f8b"}


def save(figure: Figure, path: Path) -> None:
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": "spatial_join"}):
        figure.savefig(path, bbox_inches="tight", metadata={"Date": None, "Creator": None})


def bars(seconds: dict[str, dict[str, tuple[float, bool]]], path: Path) -> None:
    """For each workload and each key of COLOURS: seconds, and whether they are only a lower bound."""
    figure, axes = plt.subplots(figsize=(8, 0.48 * len(seconds) + 0.8))
    for place, (name, colour) in enumerate(COLOURS.items()):
        rows = [(row + (place - 1) * 0.28, *times[name]) for row, times in enumerate(seconds.values()) if name in times]
        drawn = axes.barh([row[0] for row in rows], [row[1] for row in rows], 0.27, color=colour, label=name)
        axes.bar_label(drawn, [f"{'>' * is_bound}{time:.3g}" for _, time, is_bound in rows], padding=2, fontsize=7)
    axes.set(xscale="log", xlabel="seconds, on a logarithmic scale", ylim=(len(seconds) - 0.5, -0.6))
    axes.set_yticks(range(len(seconds)), list(seconds))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    save(figure, path)


def heat_map(rows: dict[str, dict[str, float]], columns: list[str], path: Path) -> None:
    """Each time as a multiple of the best in its row. Blank where there is none, darkest where it is infinite."""
    ratios = [[min(row.get(name, math.nan) / min(row.values()), 8) for name in columns] for row in rows.values()]
    figure, axes = plt.subplots(figsize=(0.66 * len(columns), 0.15 * len(rows) + 1))
    mesh = axes.pcolormesh(ratios, norm=LogNorm(1, 8), cmap="YlGnBu", edgecolors="white", linewidth=0.5)
    axes.set_facecolor("#dddddd")
    axes.set_xticks([column + 0.5 for column in range(len(columns))], columns)
    axes.set_yticks([row + 0.5 for row in range(len(rows))], list(rows), fontsize=7)
    axes.invert_yaxis()
    axes.xaxis.tick_top()
    scale = figure.colorbar(mesh, shrink=0.5, ticks=[1, 2, 4, 8], format="%g", label="times the best of the row")
    scale.minorticks_off()
    save(figure, path)
