"""Draws the headline ratios.

usage: python -m compare.chart FILE RATIOS_AS_JSON
"""

import json
import sys

import matplotlib.pyplot as plt

TITLES = {
    "parquet": "Parquet to Parquet",
    "ndjson": "NDJSON to Parquet",
    "csv": "Parquet to CSV",
    "arrow": "Arrow to Arrow",
}


def draw(path: str, ratios: dict[str, dict[str, float] | None]) -> None:
    jobs = {title: speeds for suite, title in TITLES.items() if (speeds := ratios.get(suite))}
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "flatrow", "font.size": 9})
    figure, axes = plt.subplots(
        1,
        len(jobs),
        figsize=(9, 2.2),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for axis, (title, speeds) in zip(axes[0], jobs.items(), strict=True):
        # The wide table is not copied at all in memory, so its ratio says nothing about speed.
        shown = {
            name: 0 if (title, name) == (TITLES["arrow"], "wide") else speed
            for name, speed in speeds.items()
        }
        bars = axis.barh(list(shown), list(shown.values()), color="#2a6fb0", height=0.6)
        axis.bar_label(
            bars, [f"{speed:.1f}x" if speed else "" for speed in shown.values()], padding=3
        )
        axis.axvline(1, color="#444444", linewidth=0.8, linestyle="--")
        axis.set_title(title)
        axis.margins(x=0.2)
        axis.spines[["top", "right"]].set_visible(False)
    axes[0][0].invert_yaxis()
    figure.supxlabel("flatrow's speed, as a multiple of the fastest peer's (dashed)", fontsize=9)
    figure.savefig(path, metadata={"Date": None, "Creator": None} if path.endswith("svg") else None)


if __name__ == "__main__":
    draw(sys.argv[1], json.loads(sys.argv[2]))
