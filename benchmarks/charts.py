"""The manual's charts of measurements. Each benchmark hands its numbers to one of these."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, NullLocator, PercentFormatter
from PIL import Image

PICTURES = Path(__file__).parents[1] / "docs/pictures"
WIDTH = 7.5  # inches, which a page shows at about their size
BLUE, RED, GREEN, GREY = "#1f6fb2", "#c2452d", "#2e9e5b", "0.6"


def new_figure(height):
    return Figure(figsize=(WIDTH, height), layout="constrained")


def save(figure, name):
    """With 256 colours, at a third of the size."""
    path = PICTURES / f"{name}.png"
    figure.savefig(path, dpi=140)
    with Image.open(path) as picture:
        picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path)


def legend_above(figure, ax, columns):
    handles = ax.get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)


def log_ticks(axis, ticks):
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def best_settings(places):
    """For each place, the names of the fits and their errors (fit, seed, λ₁ or mode)."""
    figure = new_figure(6.6)
    for row, (place, (names, errors)) in zip(
        figure.subplots(len(places), 2, sharey="row"), places.items(), strict=True
    ):
        colours = [GREY if "quarter" in name else BLUE for name in names]
        labels = [name.replace(", a quarter of the record", " (¼)") for name in names]
        for ax, found, what in zip(row, errors.transpose(2, 0, 1), ("$λ_1$", "mode"), strict=True):
            standard_error = found.std(axis=1, ddof=1) / np.sqrt(found.shape[1])
            ax.barh(labels, found.mean(axis=1), xerr=standard_error, color=colours)
            ax.set_title(f"{place}: error of {what}", size=10)
            ax.tick_params(labelsize=9)
        row[0].invert_yaxis()
    save(figure, "paper_errors")


def trust(counts, flows):
    """For each flow, (seed, count, quantity of `trust.judged`, frequency, mode)."""
    figure = new_figure(5)
    axes = figure.subplots(len(flows), 3, sharex=True)
    for (values, covers, accuracy), (name, found) in zip(axes, flows.items(), strict=True):
        medians, means = (average(found, axis=(0, 3)) for average in (np.median, np.mean))
        for mode, colour in enumerate((BLUE, RED, GREEN)):
            line = {"color": colour, "marker": "o", "ms": 3}
            dashes = {"color": colour, "ls": "--", "lw": 1}
            values.plot(counts, medians[:, 1, mode], label=f"mode {mode + 1}", **line)
            values.plot(counts, medians[:, 0, mode], **dashes)
            covers.plot(counts, means[:, 2, mode], **line)
            accuracy.plot(counts, means[:, 6, mode], **line)
            accuracy.plot(counts, means[:, 5, mode], **dashes)
        log_ticks(values.yaxis, [0.5, 1, 2, 4])
        values.axhline(1, color="k", lw=0.6)
        covers.axhline(0.95, color="k", lw=0.6)
        covers.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        values.set(ylabel=name.capitalize(), ylim=(0.5, 7))
        covers.set_ylim(0.3, 1.02)
        accuracy.set_ylim(0, 1.02)
    titles = (
        "Debiased λ over exact\n(dashed: before debiasing)",
        "How often the 95%\ninterval holds",
        "Stated accuracy\n(dashed: true similarity)",
    )
    for top, bottom, title in zip(axes[0], axes[-1], titles, strict=True):
        top.set_title(title, size=10)
        log_ticks(bottom.xaxis, counts)
        bottom.set_xlabel("Sine tapers")
    legend_above(figure, axes[0, 0], 3)
    save(figure, "trust")


def blur(names, flows):
    """For each flow, (setting, stated or from sampling alone, quantity of `trust.honesty`)."""
    figure = new_figure(5.8)
    axes = figure.subplots(len(flows), 3, sharex="col", sharey=True)
    labels = [name.strip("`") for name in names]
    for row, (name, found) in zip(axes, flows.items(), strict=True):
        for ax, (stated, sampling) in zip(row, found.transpose(2, 1, 0), strict=True):
            ax.plot(sampling, labels, "x", color=RED, label="if only scatter counted")
            ax.plot(stated, labels, "o", color=BLUE, ms=5, label="as stated")
            ax.grid(color="0.92")
            ax.tick_params(labelsize=9)
        row[0].set_ylabel(name.capitalize())
    titles = (
        "Stated 0.9 or more,\nbut truly under 0.8",
        "Mean distance from\nthe true similarity",
        "Truly over 0.97,\nand stated 0.9 or more",
    )
    for ax, title in zip(axes[0], titles, strict=True):
        ax.set_title(title, size=10)
    for ax in axes[0, ::2]:
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[0, 0].invert_yaxis()
    legend_above(figure, axes[0, 0], 2)
    save(figure, "blur")


def auto(lengths, tols, places):
    """For each place, the errors (length, "auto" and then each tol, λ₁ or mode)."""
    figure = new_figure(4.8)
    axes = figure.subplots(2, len(places), sharex=True)
    colours = ("#e8b04a", RED, GREEN, BLUE)
    for column, (place, errors) in zip(axes.T, places.items(), strict=True):
        for ax, (ours, *others) in zip(column, errors.transpose(2, 1, 0), strict=True):
            ax.plot(lengths, ours, "ko-", ms=4, label='"auto"', zorder=3)
            for tol, found, colour in zip(tols, others, colours, strict=True):
                ax.plot(lengths, found, color=colour, lw=1, label=f"{tol:.0e}".replace("-0", "-"))
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:g}")
            is_narrow = np.ptp(np.log10(ax.get_ylim())) < 1.5
            ax.yaxis.set_minor_formatter(_two_and_five if is_narrow else NullFormatter())
        column[0].set_title(place, size=10)
        log_ticks(column[1].xaxis, lengths)
        column[1].set_xlabel("Snapshots")
    axes[0, 0].set_ylabel("Error of $λ_1$")
    axes[1, 0].set_ylabel("Error of the mode")
    legend_above(figure, axes[0, 0], 5)
    save(figure, "auto")


def _two_and_five(value, position):
    return f"{value:g}" if f"{value:.0e}"[0] in "25" else ""


def cleaning(damages):
    """For each kind of damage, the ratios (linear or cleaned, fifth of the spectrum)."""
    figure = new_figure(4.2)
    axes = figure.subplots(1, 2, sharey=True)
    for name, ratios in damages.items():
        for ax, ratio in zip(axes, ratios, strict=True):
            ax.plot(np.arange(1, 6), ratio, "o-", ms=3, lw=1, label=name)
    for ax, title in zip(axes, ("Linear GapFiller alone", "Cleaned"), strict=True):
        ax.axhspan(0.9, 1.1, color="0.92")
        ax.set_title(title, size=10)
        ax.set(xlabel="Fifth of the spectrum", xticks=np.arange(1, 6))
    axes[0].set_ylabel("$λ_1$ over the undamaged record's")
    legend_above(figure, axes[0], 3)
    save(figure, "cleaning")


def cost(families):
    """For each family of tapers, rows of their number, the seconds and the bytes."""
    figure = new_figure(3)
    time, memory = figure.subplots(1, 2, sharex=True)
    for (name, rows), colour in zip(families.items(), (BLUE, RED), strict=True):
        counts, seconds, size = np.transpose(rows)
        time.plot(counts, seconds, "o-", color=colour, ms=4, label=name)
        memory.plot(counts, size / 1e6, "o-", color=colour, ms=4)
    log_ticks(time.xaxis, sorted({row[0] for rows in families.values() for row in rows}))
    log_ticks(time.yaxis, [0.3, 1, 3, 10, 30])
    time.set(xlabel="Tapers", ylabel="Time (s)")
    memory.set(xlabel="Tapers", ylabel="Memory (MB)", ylim=(0, None))
    legend_above(figure, time, 2)
    save(figure, "paper_cost")
