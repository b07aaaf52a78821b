"""The manual's pictures of single records: ``python -m benchmarks.pictures [CASE ...]``."""

import numpy as np

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    SineSPOD,
    WelchSPOD,
    coherence,
    datasets,
    plot,
)
from sinespod._cli import main
from sinespod._spectral.tapers import sine_tapers

from .charts import BLUE, GREEN, GREY, PICTURES, RED, legend_above, new_figure, save
from .shared import CAVITY_DT, cavity_piv, run_cases
from .truth import fit

TONE, BROADBAND = 941, 3000  # Hz, in the cavity
EXACT = {"color": "k", "ls": "--", "lw": 0.9, "label": "exact", "zorder": 3}
CAVITY_AXES = {"xlim": (0, 4000), "ylim": (8e-5, 0.4), "xlabel": "Frequency (Hz)"}
JET_AXES = {"xlim": (0, 1.5), "xlabel": "Strouhal number"}


def cavity():
    return datasets.make_cavity(4000, (60, 20))


def jet():
    return datasets.make_jet(4000, (60, 12))


def fitted(spod, flow, **options):
    return fit(spod, flow.to_xarray(), weights=flow.weights, n_jobs=2, **options)


def draw_spectrum(ax, spod, rank=0, **style):
    """Without zero and Nyquist, whose density is not doubled."""
    ax.semilogy(spod.freqs_[1:-1], spod.eigenvalues_[1:-1, rank], **{"lw": 0.9} | style)


def draw_exact(ax, flow):
    freqs = np.linspace(0, 0.5 / flow.dt, 8001)[1:-1]
    ax.semilogy(freqs, flow.eigenvalues(freqs, 1), **EXACT)


def draw_field(ax, flow, values, title, limit=None):
    limit = limit or abs(values).max()
    ax.pcolormesh(*flow.coords.values(), values.real.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(aspect="equal", xticks=[], yticks=[])
    ax.set_title(title, size=9.5)


def draw_against_exact(axes, flow, fits, freq, verdict):
    """The exact mode, and then each fit's turned to its phase. `verdict` words the title."""
    exact = flow.modes([freq], 1)[0, 0]
    draw_field(axes[0], flow, exact, f"Exact mode at {freq} Hz")
    for ax, (name, spod) in zip(axes[1:], fits.items(), strict=True):
        mode = spod.modes_[abs(spod.mode_freqs_ - freq).argmin(), 0]
        product = np.vdot(mode, exact)
        stated = spod.mode_accuracy_[abs(spod.freqs_ - freq).argmin(), 0]
        title = verdict.format(name=name, true=abs(product), stated=stated)
        draw_field(ax, flow, mode * product / abs(product), title, abs(exact).max())


def demo():
    main(["demo", "-o", str(PICTURES / "demo.png")])


def what_a_mode_is():
    flow = cavity()
    spod = fitted(AdaptiveSineSPOD("auto"), flow, mode_freqs=[TONE])
    figure = new_figure(3.9)
    fluctuations, mode = flow.data - spod.mean_, spod.modes_[0, 0]
    for step, (left, right) in zip((0, 4, 8), figure.subplots(3, 2), strict=True):
        time = step * flow.dt
        draw_field(left, flow, fluctuations[100 + step], f"Snapshot at {1000 * time:g} ms", 0.6)
        moved = mode * np.exp(2j * np.pi * TONE * time)
        draw_field(right, flow, moved, f"Leading mode at {TONE} Hz, at {1000 * time:g} ms")
    save(figure, "mode")


def tapers():
    flow, figure = cavity(), new_figure(4.6)
    axes = figure.subplot_mosaic("aa;bc", height_ratios=(1, 2.2))
    axes["a"].plot(sine_tapers(4000, np.arange(1, 4)).T, lw=1.2)
    axes["a"].set(xlabel="Snapshot", yticks=[], xmargin=0)
    axes["a"].set_title("The first three sine tapers", size=10)
    for ax, n_win, verdict in zip("bc", (5, 150), ("sharp, noisy", "smooth, blurred"), strict=True):
        draw_spectrum(axes[ax], fitted(SineSPOD(n_win), flow, mode_freqs=[]), color=BLUE)
        draw_exact(axes[ax], flow)
        axes[ax].set(**CAVITY_AXES)
        axes[ax].set_title(f"{n_win} tapers: {verdict}", size=10)
    axes["b"].set_ylabel("$λ_1$")
    axes["c"].tick_params(labelleft=False)
    axes["c"].legend(frameon=False)
    save(figure, "tapers")


def four_spectra(flow, estimators, limits, name, n_ranks=1):
    figure = new_figure(5)
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, (title, spod) in zip(axes.flat, estimators.items(), strict=True):
        spod = fitted(spod, flow, mode_freqs=[])
        draw_spectrum(ax, spod, color=BLUE, label="$λ_1$")
        for rank in range(1, n_ranks):
            label = f"$λ_2$ to $λ_{n_ranks}$" if rank == 1 else None
            draw_spectrum(ax, spod, rank, color=GREY, lw=0.6, label=label)
        draw_exact(ax, flow)
        ax.set(**limits, ylabel="Eigenvalue")
        ax.set_title(title, size=10)
        ax.label_outer()
    axes[0, 1].legend(frameon=False, fontsize=9)
    save(figure, name)


def estimators():
    family = {
        "Welch, blocks of 256": WelchSPOD(256),
        "30 DPSS tapers": DPSSSPOD(30),
        "30 sine tapers": SineSPOD(30),
        'Adaptive, tol="auto"': AdaptiveSineSPOD("auto"),
    }
    four_spectra(cavity(), family, CAVITY_AXES, "estimators")


def reading():
    flow, figure = datasets.make_cavity(2000, (60, 20)), new_figure(5.8)
    spod = fitted(SineSPOD(20), flow, freq_range=(0, 4000))
    above, below = figure.subfigures(2, height_ratios=(3.4, 2.4))
    plot.spectrum(spod, n_eigenvalues=5, ax=above.subplots())
    verdict = "Estimate, with accuracy {stated:.2f}"
    for column, freq in zip(below.subplots(2, 2).T, (TONE, BROADBAND), strict=True):
        draw_against_exact(column, flow, {"": spod}, freq, verdict)
    save(figure, "reading")


def probe():
    u, figure = cavity_piv(), new_figure(3)
    found = coherence(SineSPOD(40, dt=CAVITY_DT), u, u[:, 5, 20])
    plot.coherence(found, ax=figure.subplots()).set_xlabel("Frequency (Hz)")
    save(figure, "coherence")


PAPERS = {
    "Welch, blocks of 256": WelchSPOD(256),
    "40 DPSS tapers": DPSSSPOD(40),
    "40 sine tapers": SineSPOD(40),
    "Adaptive, tol=1e-6": AdaptiveSineSPOD(1e-6),
}


def paper_spectra():
    four_spectra(jet(), PAPERS, JET_AXES | {"ylim": (1e-5, 1)}, "paper_spectra", n_ranks=5)


def paper_peaks():
    flow, figure = datasets.make_cavity(16000, (8, 4)), new_figure(2.8)
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, n_win in zip(axes, (20, 80, 200), strict=True):
        for name, family, colour in (("sine", SineSPOD, BLUE), ("DPSS", DPSSSPOD, RED)):
            spod = fitted(family(n_win), flow, mode_freqs=[], freq_range=(780, 1100))
            draw_spectrum(ax, spod, color=colour, label=name)
        draw_exact(ax, flow)
        ax.set(xlim=(790, 1090), ylim=(1e-5, 2e-2), xlabel="Frequency (Hz)")
        ax.set_title(f"{n_win} tapers", size=10)
    axes[0].set_ylabel("$λ_1$")
    legend_above(figure, axes[0], 3)
    save(figure, "paper_peaks")


def paper_tol():
    figure = new_figure(5)
    axes = figure.subplots(2, 2, sharex="col")
    flows = {"Cavity": (cavity(), CAVITY_AXES), "Jet": (jet(), JET_AXES)}
    for (values, counts), (name, (flow, limits)) in zip(axes.T, flows.items(), strict=True):
        for power, colour in ((4, RED), (5, GREEN), (6, BLUE)):
            spod = fitted(AdaptiveSineSPOD(10.0**-power), flow, mode_freqs=[])
            draw_spectrum(values, spod, color=colour, label=f"tol=1e-{power}")
            counts.plot(spod.freqs_, spod.n_win_, color=colour, lw=0.9)
        draw_exact(values, flow)
        values.set_title(name, size=10)
        counts.set(**limits | {"ylim": (0, None)})
    axes[0, 0].set(ylabel="$λ_1$", ylim=CAVITY_AXES["ylim"])
    axes[0, 1].set_ylim(1e-4, 1)
    axes[1, 0].set_ylabel("Tapers")
    legend_above(figure, axes[0, 0], 4)
    save(figure, "paper_tol")


def paper_modes():
    flow, figure, freqs = cavity(), new_figure(6), (TONE, BROADBAND)
    fits = {name: fitted(spod, flow, mode_freqs=freqs) for name, spod in PAPERS.items()}
    for column, freq in zip(figure.subplots(5, 2).T, freqs, strict=True):
        draw_against_exact(column, flow, fits, freq, "{name}: similarity {true:.2f}")
    save(figure, "paper_modes")


def paper_compression():
    flow, figure = datasets.make_cavity(2000, (60, 36)), new_figure(3.2)
    values, counts = figure.subplots(1, 2, sharex=True)
    for name, compressor, style in (
        ("no compression", None, {"color": GREY, "lw": 2.5}),
        ("lossless", Compressor(), {"color": "k", "lw": 0.6}),
        ("rank 125", Compressor(125), {"color": RED, "lw": 0.9}),
    ):
        spod = fitted(AdaptiveSineSPOD(1e-5), flow, mode_freqs=[], compressor=compressor)
        draw_spectrum(values, spod, label=name, **style)
        counts.plot(spod.freqs_, spod.n_win_, **style)
    values.set(xlabel="Frequency (Hz)", ylabel="$λ_1$", xmargin=0)
    counts.set(xlabel="Frequency (Hz)", ylabel="Tapers", ylim=(0, None), xmargin=0)
    legend_above(figure, values, 3)
    save(figure, "paper_compression")


CASES = [demo, what_a_mode_is, tapers, estimators, reading, probe]
CASES += [paper_spectra, paper_peaks, paper_tol, paper_modes, paper_compression]

if __name__ == "__main__":
    run_cases(CASES, __doc__)
