import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sinespod import AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets, plot
from sinespod.plot import summary
from tests import allows
from tests.helpers import each_estimator, fit, real_and_complex, record

U = datasets.make_cavity(1000, (12, 5)).to_xarray().where(lambda u: (u.x > 1) | (u.y > 0))
ENDS_DOUBLED = np.r_[2, np.ones(499), 2]


def test_spectrum():
    spod, (_, ax) = AdaptiveSineSPOD(1e-3).fit(U), plt.subplots()
    assert plot.spectrum(spod, ax=ax) is ax
    assert_allclose(ax.lines[0].get_ydata(), ENDS_DOUBLED * spod.eigenvalues_[:, 0])
    assert_allclose(ax.lines[1].get_xdata(), spod.find_tones()["frequency"])
    assert_allclose(ax.figure.axes[1].lines[0].get_ydata(), spod.n_win_)
    assert ax.get_xlabel() == "Frequency (Hz)"


def test_mode_and_its_animation(tmp_path):
    spod = WelchSPOD(64).fit(U)
    mesh = plot.mode(spod, 1000, 1).collections[0]
    assert_allclose(mesh.get_array().filled(np.nan), spod.modes_[4, 1].real.T)
    assert mesh.norm.vmin == -mesh.norm.vmax
    assert (mesh.axes.get_xlabel(), mesh.axes.get_ylabel()) == ("x", "y")
    _, ax = plt.subplots()
    plot.animate_mode(spod, 1000, n_frames=4, ax=ax).save(tmp_path / "a.gif", "pillow")
    last = ax.collections[0].get_array().filled(np.nan)
    assert_allclose(last, spod.modes_[4, 0].imag.T, atol=1e-6)  # three quarters of a period on


def test_comparisons_align_phases():
    first, second = SineSPOD(20).fit(U), SineSPOD(20).fit(U)
    second.modes_ *= np.exp(2j)
    a, b = (ax.collections[0].get_array() for ax in plot.compare_modes([first, second], 941))
    assert_allclose(a, b, atol=1e-6)
    ax = plot.compare_spectra({"_a": first, r"$\oops$": second}, mode=1)
    assert_allclose(ax.lines[1].get_ydata(), ENDS_DOUBLED * second.eigenvalues_[:, 1])
    assert len(ax.get_legend().texts) == 2


def test_frequency_time():
    spod = SineSPOD(40).fit(U)
    ax = plot.frequency_time(spod, U, [500, 941, 1500])
    power = abs(spod.coefficients(U, [500, 941, 1500])[:, :, 0].T) ** 2
    assert_allclose(ax.collections[0].get_array(), power, rtol=1e-5)
    assert ax.get_xlabel() == "Time (s)"


@each_estimator
@real_and_complex
@pytest.mark.parametrize("shape", [(1,), (7,), (2, 4, 3)])
@allows.few_points
def test_plain_arrays_of_any_shape(spod, dtype, shape):
    X = record(shape=shape, dtype=dtype)
    spod = fit(spod, X)
    for ax in (plot.spectrum(spod), plot.mode(spod, 0.1, part="abs"), plot.frequency_time(spod, X)):
        assert ax.has_data()


def test_variables_curved_grids_and_text():
    i, j = np.mgrid[:6, :5]
    coords = {"x": (("i", "j"), i + 0.2 * j, {"units": r"$\m$"}), "y": (("i", "j"), j + 0.1 * i)}
    u = xr.DataArray(record(), coords, ("time", "i", "j"))
    spod = SineSPOD().fit(xr.Dataset({"u": u, "$^$": 2 * u}))
    ax = plot.mode(spod, 0.1, variable="$^$")
    assert_allclose(ax.collections[0].get_array(), spod.modes_[16, 0, 1].real.T)
    assert ax.get_xlabel().startswith("x (")
    assert_allclose(
        plot.mode(spod, 0.1, select={"j": 2}).lines[0].get_ydata(), spod.modes_[16, 0, 0, :, 2].real
    )
    for options, message in (({"variable": "w"}, "no variable"), ({"mode": 3}, "0 to 2")):
        with pytest.raises(ValueError, match=message):
            plot.mode(spod, 0.1, **options)


@pytest.mark.parametrize("spod", [SineSPOD(30), AdaptiveSineSPOD("auto")], ids=["fixed", "auto"])
@pytest.mark.parametrize("log", [False, True])
def test_the_resolution_is_shown(spod, log):
    spod = fit(spod, U)
    marks = {each.get_label(): each for each in plot.spectrum(spod, log=log).collections}
    bars = np.array(marks["bandwidth"].get_segments())[:, :, 0]
    bars = bars[(bars[:, 0] > spod.freqs_[1]) & (bars[:, 1] < spod.freqs_[-1])]
    own = np.interp(bars.mean(axis=1), spod.freqs_, 2 * spod.half_bandwidth_)
    assert len(bars)
    assert_allclose(np.diff(bars)[:, 0], own)
    hatched = marks["unresolved"].get_paths()[0].vertices[:, 0]
    assert hatched.max() == pytest.approx(2 * spod.half_bandwidth_[0], abs=spod.freqs_[1])
    assert "bandwidth" not in [
        c.get_label() for c in plot.spectrum(spod, bandwidth=False).collections
    ]


def test_trust_is_shown():
    spod = AdaptiveSineSPOD("auto").fit(U)
    ax = plot.spectrum(spod)
    band, bar = (c.get_paths()[0].vertices for c in (ax.collections[1], ax.collections[-1]))
    limits = ENDS_DOUBLED[:, None] * spod.confidence_interval(method="debiased")[:, 0]
    assert np.isin(limits, band[:, 1]).all()
    inside = (
        ax.collections[-1]
        .get_paths()[0]
        .contains_points([(f, bar[:, 1].max() / 2) for f in spod.freqs_])
    )
    is_resolved = spod.freqs_ >= 2 * spod.half_bandwidth_
    assert (inside == (spod.mode_accuracy_[:, 0] >= 0.9) & is_resolved)[1:-1].all()
    assert 0 < inside.mean() < 1
    assert f"accuracy {spod.mode_accuracy_[59, 1]:.2f}" in plot.mode(spod, 944, 1).get_title()

    spectrum, accuracy, tapers = summary(spod, [941]).axes[:3]
    assert [len(ax.lines[0].get_ydata()) for ax in (spectrum, accuracy)] == [501, 501]
    assert_allclose(tapers.lines[0].get_ydata(), spod.n_win_)


@pytest.mark.parametrize("n_fft", [16, 17])
@real_and_complex
def test_white_noise_is_drawn_flat_to_its_ends(n_fft, dtype):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((40000, 4)).view(complex if np.dtype(dtype).kind == "c" else float)
    spod = WelchSPOD(n_fft).fit(noise)
    for ax in (plot.spectrum(spod), plot.compare_spectra([spod])):
        drawn = ax.lines[0].get_ydata()
        assert_allclose(drawn, np.median(drawn), rtol=0.1)


def shown_components(X):
    titles = [ax.get_title() for ax in summary(SineSPOD(10).fit(X), [0.1]).axes]
    return [title.split(", ")[2:] for title in titles if title]


def test_the_default_figure_shows_the_strongest_components():
    noise = np.random.default_rng(0).standard_normal((200, 5, 6, 7))
    field = xr.DataArray(noise, {"name": list("puvwT")}, ("time", "name", "x", "y"))
    field = field * xr.DataArray([0.1, 1, 3, 0, 2], dims="name")
    variables = field.to_dataset("name")
    assert shown_components(variables) == [["u"], ["v"], ["T"]]
    assert shown_components(variables[["w", "p", "u"]]) == [["p"], ["u"]]
    assert shown_components(variables.u) == [[]]
    assert shown_components(field) == [["name = u"], ["name = v"], ["name = T"]]
    assert shown_components(noise[:, :2]) == [["dim_1[0]"], ["dim_1[1]"]]
    assert shown_components(noise) == [["dim_1[2]"]]  # a volume is cut in the middle
