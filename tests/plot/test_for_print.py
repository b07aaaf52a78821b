"""Units, forms, panels and options of the figures; and fits inside other estimators."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sinespod import (
    Detrender,
    SineSPOD,
    TaperSearchCV,
    coherence,
    datasets,
    metrics,
    plot,
    red_noise,
    wavenumber_spectrum,
)
from tests import allows

U = datasets.make_cavity(500, (12, 5)).to_xarray().assign_attrs(units="m/s")
SPOD = SineSPOD(10).fit(U)
TONES = [941, 1538, 2124]


@pytest.mark.parametrize(
    ("axis", "label"),
    [
        ({}, "(m/s)²/Hz"),
        ({"unit": "kHz"}, "(m/s)²/kHz"),
        ({"unit": "cycles/day"}, "(m/s)² day"),
        ({"strouhal": (0.16, 200)}, "(m/s)² per unit St"),
    ],
)
def test_the_area_is_the_variance_in_any_unit(axis, label):
    variance = SPOD.explained_variance()["variance"][0]
    for draw in (plot.spectrum, lambda spod, **options: plot.compare_spectra([spod], **options)):
        ax = draw(SPOD, **axis)
        assert np.trapezoid(*ax.lines[0].get_xydata().T[::-1]) == pytest.approx(variance)
        assert label in ax.get_ylabel()
        x, y = draw(SPOD, form="premultiplied", **axis).lines[0].get_xydata()[1:].T
        assert np.trapezoid(y, np.log(x)) == pytest.approx(variance, rel=0.02)


def test_shares_and_intervals():
    ax = plot.spectrum(SPOD, form="share")
    assert_allclose(ax.lines[0].get_ydata(), SPOD.eigenvalues_[:, 0] / SPOD.psd_)
    assert_allclose(ax.lines[1].get_ydata(), SPOD.debiased_eigenvalues_[:, 0] / SPOD.psd_)
    (band,) = plot.compare_spectra([SPOD], mode=1, level=0.9).collections
    limits = SPOD.confidence_interval(0.9, "debiased")[1:-1, 1]
    assert np.isin(limits, band.get_paths()[0].vertices[:, 1]).all()
    assert not plot.compare_spectra([SPOD], level=None).collections


def test_every_frequency_axis_follows_the_unit():
    plain, scaled = (plot.frequency_time(SPOD, U, TONES, **a) for a in ({}, {"unit": "kHz"}))
    assert_allclose(scaled.collections[0].get_array(), 1e3 * plain.collections[0].get_array())
    assert_allclose(
        scaled.get_xlim() + scaled.get_ylim(),
        np.multiply(plain.get_xlim() + plain.get_ylim(), [1e3, 1e3, 1e-3, 1e-3]),
    )
    assert scaled.get_xlabel() == "Time (ms)"
    ax = plot.coherence(coherence(SPOD, U, U[:, 3, 2]), strouhal=(1, 100))
    assert_allclose(ax.lines[0].get_xdata(), SPOD.freqs_ / 100)
    jet = datasets.make_round_jet(40, (4, 3, 4)).to_xarray()
    plane = wavenumber_spectrum(SineSPOD(3), jet, "theta")
    ax = plot.frequency_wavenumber(plane, strouhal=(2, 1), log=True)
    assert_allclose(ax.collections[0].get_array(), plane.psd[:, 1:] / 2)
    assert "St = 9.28" in plot.compare_modes([SPOD], 941, strouhal=(1, 100))[0].get_title()


def test_the_options_of_a_mode():
    ax = plot.mode(SPOD, 941, part="abs", amplitude=True, cmap="viridis", vmax=2, title="a")
    mesh = ax.collections[0]
    assert_allclose(mesh.get_array(), abs(SPOD.get_mode(941, amplitude=True)).T)
    assert (mesh.get_clim(), mesh.cmap.name, ax.get_title()) == ((0, 2), "viridis", "a")
    assert mesh.colorbar.ax.get_ylabel() == "|φ| (m/s)"
    ax = plot.mode(SPOD, 941, part="phase", phase=1, colorbar=False, title=False)
    assert_allclose(
        np.exp(1j * ax.collections[0].get_array()),
        np.exp(1j) * np.sign(SPOD.get_mode(941).values.T),
        atol=1e-5,
    )
    assert (len(ax.figure.axes), ax.get_title()) == (1, "")
    assert plot.mode(SPOD, 941, vmax=0.1).collections[0].get_clim() == (-0.1, 0.1)
    with pytest.raises(ValueError, match="vmin must be below"):
        plot.mode(SPOD, 941, vmin=1, vmax=0)
    with pytest.warns(UserWarning, match="change only how it is shown"):
        plot.mode(SPOD, 40, strouhal=(1, 20))


@pytest.mark.parametrize("width", [None, 3.4])
def test_a_panel_has_one_scale_and_no_overprinting(width):
    axes = plot.modes(SPOD, TONES, range(3), width=width)
    figure = axes[0, 0].figure
    assert (axes.shape, len(figure.axes)) == ((3, 3), 10)
    assert len({ax.collections[0].get_clim() for ax in axes.flat}) == 1
    assert_allclose(axes[1, 2].collections[0].get_array(), SPOD.get_mode(1538, 2).real.T)
    figure.canvas.draw()
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert axes[0, 0].bbox.width > figure.bbox.width / 5


def test_red_noise_is_drawn_on_its_own_spectrum_only():
    x = U[:, 3, :1]
    noise = red_noise(SineSPOD(10), x, random_state=0)
    ax = plot.spectrum(SineSPOD(10).fit(x), background=noise, unit="kHz")
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert_allclose(lines["its 95% level"][1:-1], 1e3 * noise.threshold[1:-1])
    with pytest.raises(ValueError, match="another spectrum"):
        plot.spectrum(SPOD, background=noise)


def test_a_missing_time_step_is_shown():
    spod = SineSPOD(10).fit(U.values)
    assert "no time step" in plot.spectrum(spod).get_xlabel()
    assert "per snapshot" in plot.mode(spod, 0.1).get_title()
    with pytest.warns(UserWarning, match="no true Strouhal numbers"):
        plot.spectrum(spod, strouhal=(1, 2))


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(Detrender(), SineSPOD(10), Ridge()),
        make_pipeline(Detrender(), TaperSearchCV(SineSPOD(), {"n_win": [10]})),
        GridSearchCV(make_pipeline(Detrender(), SineSPOD()), {"sinespod__n_win": [10]}, cv=2),
    ],
    ids=["regression", "search", "searched pipeline"],
)
@allows.flattened_tones
def test_every_plot_and_metric_looks_inside(model):
    X = U + 100 * U.time
    model.fit(X, np.arange(500))
    detrended = Detrender().fit_transform(X)
    spod = SineSPOD(10).fit(detrended)
    drawings = [
        lambda e, X: plot.spectrum(e).lines[0].get_ydata(),
        lambda e, X: plot.compare_spectra([e]).lines[0].get_ydata(),
        lambda e, X: plot.summary(e).axes[0].lines[0].get_ydata(),
        lambda e, X: plot.mode(e, 941).collections[0].get_array(),
        lambda e, X: plot.modes(e, 941)[0, 0].collections[0].get_array(),
        lambda e, X: plot.compare_modes({"a": e}, 941)[0].collections[0].get_array(),
        lambda e, X: plot.frequency_time(e, X, TONES).collections[0].get_array(),
        metrics.whittle_log_likelihood,
        lambda e, X: metrics.mode_similarity(e, SPOD, TONES),
        lambda e, X: coherence(e, X, U[:, 0, 0]).coherence,
    ]
    for drawn in drawings:
        assert_allclose(drawn(model, X), drawn(spod, detrended), atol=1e-5)
        plt.close("all")


def test_what_holds_no_fit_is_refused():
    with pytest.raises(TypeError, match="pipeline or a search that holds one"):
        plot.spectrum(make_pipeline(Detrender()))
    with pytest.raises(ValueError, match="refit=True"):
        plot.spectrum(TaperSearchCV(SineSPOD(), {}, refit=False).fit(U))
