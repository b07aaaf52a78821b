"""The programs whose results the releases fixed. They use the public interface alone."""

import argparse
import inspect
from unittest import mock

import h5py
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr

import sinespod
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    GapFiller,
    SineSPOD,
    WelchSPOD,
    datasets,
    metrics,
    plot,
    weights,
)

N = 48
ESTIMATORS = {cls.__name__: cls for cls in (SineSPOD, AdaptiveSineSPOD, DPSSSPOD, WelchSPOD)}
Y, X = np.array([0.0, 1, 3]), np.array([0.0, 0.5, 1, 2])


def noise(*shape, start=0):
    """Irregular values that depend on no random generator."""
    return np.sin(np.arange(start, start + np.prod(shape), dtype=float) ** 2).reshape(shape)


def flow(start=0):
    wave = np.cos(1.1 * np.arange(N)[:, None, None] - X - Y[:, None])
    return 2 + wave + 0.5 * noise(N, 3, 4, start=start)


def field(start=0):
    coords = {"time": pd.date_range("2020", periods=N, freq="6h"), "y": Y, "x": X}
    return xr.DataArray(flow(start), coords, name="u", attrs={"units": "m/s"})


def frame():
    return pd.DataFrame(flow()[:, 0], field().indexes["time"], list("abcd"))


#: Each kind of input, with the parameters that go with it.
INPUTS = {
    "array": lambda: (flow(), {}),
    "single": lambda: (flow().astype(np.float32), {"dt": 0.5, "mean": "block"}),
    "complex": lambda: (flow() + 1j * flow(7), {"weights": 1 + X, "freq_range": (-0.3, 0.4)}),
    "frame": lambda: (frame(), {"n_eigenvalues": 2}),
    "masked": lambda: (field().where(field().y != 1).T, {"weights": 1 + field().x}),
    "stacked": lambda: (field().stack(point=("y", "x")), {"mode_freqs": [8e-6]}),
    "one_grid": lambda: (xr.Dataset({"u": field(), "v": field(3)}), {"weights": {"u": 1, "v": 2}}),
    "two_grids": lambda: (xr.Dataset({"u": field(), "p": field(5).isel(y=0, drop=True)}), {}),
    "compressed": lambda: (flow(), {"compressor": Compressor(6)}),
    "dask": lambda: (field().chunk(time=16), {"n_modes": 2}),
}


def fit(estimator, kind):
    data, parameters = INPUTS[kind]()
    return ESTIMATORS[estimator](**parameters).fit(data), data


def numbers(value):
    if isinstance(value, xr.Dataset):
        return np.concatenate([np.ravel(variable) for variable in value.data_vars.values()])
    return np.asarray(value)


def results(spod, data):
    """The attributes of a fit, and what its methods give."""
    names = "freqs eigenvalues psd modes mode_freqs n_win half_bandwidth dof mean dt n_blocks"
    found = {name: getattr(spod, f"{name}_") for name in names.split()}
    found |= {"n_modes": spod.n_modes_, "n_features_in": spod.n_features_in_}
    freqs = spod.mode_freqs_[len(spod.mode_freqs_) // 3 :][:1]
    found["interval"] = spod.confidence_interval()
    found["convolution"] = spod.coefficients(data, freqs)
    found["oblique"] = spod.coefficients(data, freqs, "oblique")
    found["compute_modes"] = spod.compute_modes(data, freqs)
    found["similarity"] = metrics.mode_similarity(spod, spod)
    if hasattr(spod, "debiased_eigenvalues_") and spod.n_eigenvalues is None:
        found["debiased"] = spod.debiased_eigenvalues_
    if len(spod.mode_freqs_) == len(spod.freqs_):
        found["transform"] = spod.transform(data)
        found["inverse_transform"] = spod.inverse_transform(found["transform"])[::8]
        found["reconstruct"] = numbers(spod.reconstruct(data, 1)).ravel()[::7]
        found["score"] = spod.score(data)
    if "score" in found and spod.n_win_.min() * spod.n_blocks_ > spod.n_modes_:
        # Where the modes hold all the energy, the level of the rest is only rounding.
        found["likelihood"] = metrics.whittle_log_likelihood(spod, data)
    return {name: numbers(value) for name, value in found.items()}


def labels(spod):
    result = spod.to_xarray()
    return {
        name: [list(variable.dims), variable.attrs.get("units")]
        for name, variable in result.variables.items()
    }


def since_0c484ad():
    ring = datasets.make_round_jet(40, (3, 2, 6), dtype=float).to_xarray()
    runs = sinespod.join_runs([flow()[:30], flow(5)])
    by_run = AdaptiveSineSPOD("auto", mean="run", mode_freqs="auto").fit(runs)
    return {
        "round_jet": ring.values,
        "detrended": sinespod.Detrender(2, ["2D"]).fit_transform(field()).values,
        "wavenumber": sinespod.Wavenumber("theta", 2).fit_transform(ring).values,
        "reflection": sinespod.Reflection("theta", "odd").fit_transform(ring).values,
        "wavenumber_spectrum": sinespod.wavenumber_spectrum(SineSPOD(4), ring, "theta").psd.values,
        "auto_tapers": AdaptiveSineSPOD("auto").fit(flow()).n_win_,
        "runs": by_run.reconstruct(runs).values,
        "tones": SineSPOD(4).fit(flow()).find_tones().to_numpy()[:, :6],
    }


def since_4aed510():
    spiked = flow() + 40 * (noise(N, 3, 4) > 0.99)
    streamed = WelchSPOD(16).partial_fit(flow()[:21]).partial_fit(flow()[21:])
    search = sinespod.TaperSearchCV(SineSPOD(), {"n_win": [3, 5]}, refit=False).fit(flow())
    coherence = sinespod.coherence(SineSPOD(8), flow(), noise(N, 2))
    return {
        "outliers": sinespod.OutlierMasker().fit_transform(spiked),
        "streamed": streamed.eigenvalues_,
        "search": search.cv_results_["mean_test_score"],
        "coherence": coherence["coherence"].values,
        "accuracy": SineSPOD(8).fit(flow()).mode_accuracy_,
    }


def since_c96a4f3():
    spod, auto = SineSPOD(4).fit(field()), AdaptiveSineSPOD("auto").fit(noise(600, 5).cumsum(1))
    ranking = sinespod.compare_estimators({"few": SineSPOD(3), "more": SineSPOD(6)}, flow())
    red = sinespod.red_noise(SineSPOD(5), flow(), band=(0.1, 0.3), random_state=0)
    return {
        "amplitude": spod.get_mode("34 hours", amplitude=True).values,
        "explained_variance": spod.explained_variance().to_numpy(),
        "ranking": ranking.table[["score", "score_error", "wins"]].to_numpy(),
        "red_noise": red["eigenvalue"].values,
        "auto_spectrum": auto.eigenvalues_[:, 0],
        "debiased_interval": spod.confidence_interval(method="debiased"),
    }


def other_results():
    cavity, jet = datasets.make_cavity(16, (4, 3)), datasets.make_jet(16, (4, 3))
    later = since_0c484ad() if hasattr(sinespod, "Detrender") else {}
    later |= since_4aed510() if hasattr(sinespod, "coherence") else {}
    later |= since_c96a4f3() if hasattr(sinespod, "red_noise") else {}
    return later | {
        "compressor": Compressor(3).fit_transform(flow()),
        "gaps": GapFiller().fit_transform(np.where(noise(N, 3, 4) > 0.99, np.nan, flow())),
        "cavity": cavity.data,
        "cavity_eigenvalues": cavity.eigenvalues([941, 3000]),
        "jet": jet.data,
        "jet_psd": jet.psd([0.1, 0.5]),
        "trapezoidal": weights.trapezoidal(Y, X),
        "cylindrical": weights.cylindrical(X, Y),
        "cos_latitude": weights.cos_latitude(20 * Y),
        "compressible_energy": weights.compressible_energy(1 + X, 2 + X, 0.9),
    }


def readings(folder):
    """Write a file of each kind that the release read rightly, and open it."""
    u = flow()
    np.save(folder / "a.npy", u)
    np.savez(folder / "a.npz", u=u, x=X, y=Y, dt=0.5)
    scipy.io.savemat(folder / "a.mat", {"u": u.T, "t": 0.1 * np.arange(N)})
    with h5py.File(folder / "a.h5", "w") as file:
        file["run/u"], file["run/v"], file.attrs["dt"] = u, -u, 2.0
    field().to_netcdf(folder / "a.nc")
    hours = ("time", np.arange(N), {"units": "hours"})
    xr.Dataset({"u": field(), "v": field(3)}).assign_coords(time=hours).to_netcdf(folder / "b.nc")
    frame().to_csv(folder / "a.csv")
    np.savetxt(folder / "a.txt", np.c_[0.25 * np.arange(N), u[:, 0]])
    y, x = (grid.ravel() for grid in np.meshgrid(Y, X, indexing="ij"))
    for i in range(12):
        field()[4 * i : 4 * i + 4].to_netcdf(folder / f"part{i}.nc")
        rows = np.c_[x, y, u[i].ravel(), u[i + 1].ravel()]
        np.savetxt(folder / f"named{i}.dat", rows, header="x[mm] y[mm] U[m/s] V[m/s]")
        np.savetxt(folder / f"bare{i}.dat", rows)
        np.savetxt(folder / f"loose{i}.dat", np.c_[noise(12, 2), rows[:, 2]], header="x y p")
    calls = [(name, {}) for name in ("a.npy", "a.npz", "a.mat", "a.nc", "b.nc", "a.csv", "a.txt")]
    calls += [(f"{stem}*", {}) for stem in ("part", "named", "bare", "loose")]
    calls += [
        ("a.h5", {"variables": ["run/v", "run/u"]}),
        ("a.npy", {"time_dim": 2, "dt": 3}),
        ("a.txt", {"variables": [3, "1"]}),
        ("bare*", {"variables": 3, "dt": 0.1}),
    ]
    return {
        f"{name} {options}": _plain(sinespod.open_snapshots(folder / name, **options))
        for name, options in calls
    }


def _plain(data):
    """As JSON holds it; the values by a weighted sum, which depends on their order."""

    def describe(variable):
        values = np.ravel(variable.values)
        if values.dtype.kind in "iuf":
            content = f"{values @ noise(len(values), start=1):.9g}"
        else:
            content = [str(value)[:19] for value in values[:4]]
        return [list(variable.dims), list(variable.shape), variable.attrs.get("units"), content]

    dataset = data if isinstance(data, xr.Dataset) else data.to_dataset()
    variables = {name: describe(variable) for name, variable in dataset.variables.items()}
    return [type(data).__name__, list(dataset.data_vars), variables]


def signatures():
    """Each public function, class and method, with its parameters' names, kinds and defaults."""
    things = {name: getattr(sinespod, name) for name in sinespod.__all__}
    for module in (datasets, metrics, plot, weights):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for name, cls in list(things.items()):
        for method, function in inspect.getmembers(cls, inspect.isfunction):
            own = function.__module__.startswith("sinespod") and not method.startswith("_")
            if inspect.isclass(cls) and own:
                things[f"{name}.{method}"] = function
    del things["sinespod.datasets.Flow"]  # only the make_ functions build one
    return {
        name: [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(thing).parameters.values()
        ]
        for name, thing in things.items()
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
    }


def flags():
    """The arguments of each command, as its parser holds them."""
    from sinespod._cli import main

    parsers = []

    def catch(parser, argv):
        parsers.append(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_args", catch):
        try:
            main([])
        except SystemExit:
            (commands,) = (a.choices for a in parsers[0]._actions if a.dest == "command")
    return {
        f"{command} {flag}": {
            "takes": [action.dest, action.nargs, action.default, action.required],
            "choices": list(action.choices or ()),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }
