"""Figures obey Matplotlib's styles, LaTeX and pyplot; and the newer ones show their data."""

import shutil

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from numpy.testing import assert_allclose

from sinespod import (
    AdaptiveSineSPOD,
    SineSPOD,
    coherence,
    compare_cases,
    compare_estimators,
    datasets,
    plot,
    red_noise,
    wavenumber_spectrum,
)

NAME = "a_b 5% $x$ #1 & {y} ~^\\ <θ> é 流"
U = datasets.make_cavity(400, (10, 4)).to_xarray().assign_attrs(units="m s^-1")
SPOD = SineSPOD(6).fit(U)
FIGURES = {
    "spectrum": lambda: plot.spectrum(SPOD, form="share", n_win=True),
    "red noise": lambda: plot.spectrum(SPOD, background=red_noise(SPOD, U, random_state=0)),
    "compare_spectra": lambda: plot.compare_spectra({NAME: SPOD, "b": SPOD}, form="premultiplied"),
    "unnamed": lambda: plot.compare_spectra([SPOD]),
    "modes": lambda: plot.modes(SPOD, [941, 3000], part="abs", amplitude=True),
    "compare_modes": lambda: plot.compare_modes({NAME: SPOD}, 941),
    "field": lambda: plot.field(SPOD, U[0].rename(NAME)),
    "summary": lambda: plot.summary(SPOD),
    "frequency_time": lambda: plot.frequency_time(SPOD, U),
    "wavenumbers": lambda: plot.frequency_wavenumber(
        wavenumber_spectrum(SPOD, U, "x", endpoint=False), mode=0
    ),
    "coherence": lambda: plot.coherence(coherence(SPOD, U, U[:, 3, :2])),
    "cases": lambda: plot.compare_cases(compare_cases(SPOD, U)),
    "comparison": lambda: compare_estimators({NAME: SPOD}, U).plot(),
}


@pytest.mark.parametrize("draw", FIGURES.values(), ids=FIGURES)
def test_latex_gets_only_what_it_can_set(draw):
    with plt.rc_context({"text.usetex": True}):
        draw()
    texts = "".join(text.get_text() for text in plt.gcf().findobj(Text))
    plt.close("all")
    assert set(texts) - set(map(chr, range(128))) <= set("é²±–")
    assert all(texts.count(char) == texts.count("\\" + char) for char in "%#&")


@pytest.mark.skipif(not shutil.which("dvipng"), reason="it needs LaTeX and dvipng")
def test_a_real_latex_sets_a_users_name():
    with plt.rc_context({"text.usetex": True}):
        ax = FIGURES["compare_spectra"]()
        ax.figure.canvas.draw()
    label = ax.get_legend().get_texts()[0]
    assert label.get_usetex()
    assert label.get_window_extent().width > 100
    plt.close("all")


def test_no_line_is_black_on_a_dark_style():
    with plt.style.context("dark_background"):
        figure = plot.summary(SPOD)
    assert min(max(to_rgb(line.get_color())) for ax in figure.axes for line in ax.lines) > 0.5


def test_pyplot_acts_on_the_spectrum_and_a_title_clears_the_legend():
    ax = plot.spectrum(AdaptiveSineSPOD("auto").fit(U))
    assert plt.gca() is ax
    assert ax.get_zorder() > ax.figure.axes[1].get_zorder()
    title = plt.title("Cavity")
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().y1 <= title.get_window_extent().y0
    assert title.get_window_extent().y1 <= ax.figure.bbox.y1


def test_a_notebook_shows_each_once(monkeypatch):
    figure, animation = plot.summary(SPOD), plot.animate_mode(SPOD, 941, n_frames=2)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    assert "<script" in animation._repr_html_()
    assert figure._repr_mimebundle_() == {}
    assert not plt.get_fignums()


def test_a_field_is_drawn_as_a_mode():
    mode = SPOD.get_mode(941)
    expected = plot.mode(SPOD, 941, part="imag").collections[0].get_array()
    for values in (mode, mode.T, mode.values, mode.values.ravel()):
        assert_allclose(plot.field(SPOD, values, part="imag").collections[0].get_array(), expected)
    with pytest.raises(ValueError, match="shape of a snapshot"):
        plot.field(SPOD, np.ones(4))


def test_two_cases_are_drawn_with_their_significant_differences():
    found = compare_cases(SineSPOD(12), U, 2 * U, random_state=0)
    spectra, ratio, similarity = plot.compare_cases(found, unit="kHz")
    assert_allclose(spectra.lines[1].get_ydata() / spectra.lines[0].get_ydata(), 4, rtol=1e-4)
    assert np.isfinite(ratio.lines[-1].get_ydata()).sum() == (found.ratio_p_value <= 0.05).sum() > 0
    assert np.isnan(similarity.lines[-1].get_ydata()).all()


def test_spectra_have_their_own_strouhal_scales_and_unlike_bandwidths_are_named():
    ax = plot.compare_spectra({"a": SPOD, "b": SPOD}, strouhal={"b": (1, 20), "a": (1, 10)})
    assert_allclose(ax.lines[0].get_xdata(), 2 * ax.lines[1].get_xdata())
    with pytest.raises(ValueError, match="one for each"):
        plot.compare_spectra([SPOD, SPOD], strouhal=[(1, 10)] * 3)
    with pytest.warns(UserWarning, match="bandwidths differ"):
        plot.compare_spectra([SPOD, SineSPOD(30).fit(U)])
