"""Draws the headline ratios.

usage: python -m compare.chart FILE RATIOS_AS_JSON
"""

import json
import sys

import matplotlib.pyplot as plt

# The chart's rows. The suites of one row have the same workloads.
ROWS = {
    "Real shapes": {
        "real-parquet": "Parquet to Parquet",
        "real-ndjson": "NDJSON to Parquet",
        "real-gzip": "NDJSON in gzip to Parquet",
    },
    "Regular shapes": {
        "parquet": "Parquet to Parquet",
        "ndjson": "NDJSON to Parquet",
        "csv": "Parquet to CSV",
        "arrow": "Arrow to Arrow",
    },
}


def draw(path: str, ratios: dict[str, dict[str, float] | None]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "flatrow", "font.size": 9})
    rows = {
        label: jobs
        for label, titles in ROWS.items()
        if (
            jobs := {
                title: speeds for suite, title in titles.items() if (speeds := ratios.get(suite))
            }
        )
    }
    figure = plt.figure(figsize=(9, 2.1 * len(rows)), layout="constrained")
    parts = figure.subfigures(len(rows), squeeze=False)[:, 0]
    for part, (label, jobs) in zip(parts, rows.items(), strict=True):
        axes = part.subplots(1, len(jobs), sharex=True, sharey=True, squeeze=False)[0]
        for axis, (title, speeds) in zip(axes, jobs.items(), strict=True):
            colours = ["#2a6fb0" if speed >= 1 else "#c0503a" for speed in speeds.values()]
            bars = axis.barh(list(speeds), list(speeds.values()), color=colours, height=0.6)
            axis.bar_label(bars, [f"{speed:.1f}x" for speed in speeds.values()], padding=6)
            axis.axvline(1, color="#444444", linewidth=0.8, linestyle="--")
            axis.set_title(title)
            axis.margins(x=0.25)
            axis.spines[["top", "right"]].set_visible(False)
        axes[0].invert_yaxis()
        axes[0].set_ylabel(label, fontweight="bold")
    figure.supxlabel("flatrow's speed, as a multiple of the fastest peer's (dashed)", fontsize=9)
    figure.savefig(path, metadata={"Date": None, "Creator": None} if path.endswith("svg") else None)


if __name__ == "__main__":
    draw(sys.argv[1], json.loads(sys.argv[2]))
