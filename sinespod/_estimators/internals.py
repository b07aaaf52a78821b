"""How an estimator opens records, plans a fit and holds its result; and the package's way in."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sklearn.utils.validation import check_is_fitted

from .._preprocessing.compressor import Compressor
from .._results import caveats
from .._results.result import PUBLISHED, Result
from .._results.summary import ShowsResult
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.layout import Layout
from .._snapshots.matching import read_weights
from .._snapshots.open_record import once_each
from .._snapshots.places import warn_if_uneven
from .._snapshots.record import Record
from .._snapshots.run_labels import warn_of_runs_as_space
from .._snapshots.transformer import NumberedOutputs, SnapshotTransformer
from .._spectral.blocks import Blocks, Runs
from .._spectral.frequency_grid import Grid, read_grid
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .._utils.checks import check_integer
from .._utils.errors import warn
from .._utils.threads import Runner, read_runner
from . import parameters
from .fitting import Plan, Tapers

if TYPE_CHECKING:
    from .._results.file_format import Saved


class SPODInternals(NumberedOutputs, SnapshotTransformer, ShowsResult, ABC):
    """What the four estimators share besides their methods."""

    n_fft: int | None
    n_overlap: int | None
    dt: float | None
    weights: Any
    n_modes: int
    n_eigenvalues: int | None
    mean: Any
    freq_range: tuple[float, float] | None
    mode_freqs: Any
    compressor: Any
    n_jobs: int | None
    verbose: bool

    _result: Result
    _min_fft = 4

    if TYPE_CHECKING:  # the attributes that `Result` publishes

        def __getattr__(self, name: str) -> Any: ...

    @abstractmethod
    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        """Check the estimator's own parameters, and choose the tapers."""

    def __setattr__(self, name: str, value: Any) -> None:
        """A replaced attribute, as in ``modes_ = modes_.persist()``, takes effect."""
        super().__setattr__(name, value)
        if name in PUBLISHED and "_result" in vars(self):
            self._result = replace(self._result, **{PUBLISHED[name]: value})

    @property
    def _n_features_out(self) -> int:
        return self._result.n_modes

    def _store(self, arguments: dict[str, Any]) -> None:
        """For ``__init__``: keep each argument under its own name."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _adopt(self, result: Result) -> None:
        self.__dict__.update(result.attributes(), _result=result)

    def _adopt_fit(self, result: Result) -> None:
        if doubt := caveats.rounding(result):
            warn(doubt)
        self._adopt(result)

    def _require_fitted(self) -> None:
        check_is_fitted(self)

    def _block_size(self, runs: Runs) -> tuple[Any, Any]:
        """`n_fft` and `n_overlap`, with their defaults filled in."""
        return min(runs) if self.n_fft is None else self.n_fft, self.n_overlap

    def _plan(self, record: Record) -> Plan:
        n_values = self.n_eigenvalues
        dt, time_unit = parameters.read_dt(record, self.dt)
        if self.n_fft is None:
            parameters.require_long_runs(record.runs, self._min_fft)
        n_fft, n_overlap = self._block_size(record.runs)
        blocks = parameters.read_blocks(record.runs, n_fft, n_overlap, self.mean, self._min_fft)
        grid = read_grid(blocks.n_fft, dt, record.dtype.kind != "c", self.freq_range)
        own_class = next(
            cls for cls in type(self).__mro__ if cls.__module__.startswith(__package__)
        )
        return Plan(
            estimator=own_class.__name__,
            grid=grid,
            time_unit=time_unit,
            n_modes=check_integer("n_modes", self.n_modes, 1),
            n_values=None if n_values is None else check_integer("n_eigenvalues", n_values, 1),
            mode_index=parameters.read_mode_index(grid, self.mode_freqs),
            mean=parameters.read_mean(record, self.mean),
            by_run=isinstance(self.mean, str) and self.mean == "run",
            weights=read_weights(self.weights, record.layout),
            tapers=self._tapers(blocks, grid),
            compressor=self.compressor,
        )

    def _checked_plan(self, record: Record) -> Plan:
        """The plan, after the warnings that a fit owes."""
        plan = self._plan(record)
        warn_of_runs_as_space(record.layout)
        if self.weights is None:
            warn_if_uneven(record.layout)
        parameters.warn_of_dropped(plan.tapers.scheme.blocks, is_default=self.n_fft is None)
        return plan

    def _runner(self) -> Runner:
        return read_runner(self.n_jobs, self.verbose)

    def _record(self, X: Any, like: Layout | None = None) -> Record:
        return once_each(super()._record(X, like), self.time_dim, like)

    def _open_for_fit(self, X: Any) -> Record:
        return self._open(X, self._min_fft)

    def _open_fitted(self, X: Any) -> Record:
        record = self._open_like(X, self._result.layout)
        if self.dt is None:
            parameters.require_fitted_step(record, self._result)
        return record

    def _fitted_scheme(self, index: Array) -> Scheme:
        """The tapers of the fit, at some of its bins."""
        result = self._result
        scheme = self._tapers(result.blocks, result.grid).scheme
        return replace(scheme, bins=result.grid.bins[index], n_win=result.n_win[index])

    def _parameters_without_code(self) -> dict[str, Any]:
        """For a file: the parameters, with those that are code replaced by their effect."""
        from .._results.json_codec import Nested

        found = self.get_params(deep=False)
        if self.compressor is not None:
            is_ours = type(self.compressor) is Compressor
            compressor = self.compressor if is_ours else Compressor(self._result.compressed_rank)
            found["compressor"] = Nested(compressor.get_params(deep=False))
        return found


def result_of(estimator: Any) -> Result:
    """All that an estimator has learnt."""
    if not isinstance(estimator, SPODInternals):
        raise TypeError(f"Expected a fitted SPOD estimator, got {type(estimator).__name__}.")
    estimator._require_fitted()
    return estimator._result


def fluctuations_of(estimator: SPODInternals, X: Any) -> Fluctuations:
    """A record as a fitted estimator takes it: with the fit's mean, weights and mask."""
    centring = result_of(estimator).centring
    return centring.apply(estimator._open_fitted(X), estimator._runner())


def record_for(estimator: SPODInternals, X: Any, like: Layout | None = None) -> Record:
    """`X` as a fit would open it, or with its points in the order of the layout `like`."""
    return estimator._open_for_fit(X) if like is None else estimator._record(X, like)


def plan_for(estimator: SPODInternals, record: Record) -> Plan:
    """What a fit would do. This checks the parameters, and reads no data."""
    return estimator._plan(record)


def checked_plan_for(estimator: SPODInternals, record: Record) -> Plan:
    return estimator._checked_plan(record)


def require_estimator(estimator: Any) -> Any:
    if not isinstance(estimator, SPODInternals):
        raise TypeError(
            f"Expected a SPOD estimator, got {type(estimator).__name__}. Apply a pipeline's other "
            "steps to X first."
        )
    return estimator


def note_preparation(estimator: SPODInternals, text: str) -> None:
    estimator._adopt(replace(result_of(estimator), preparation=text or None))


def restore(estimator: Any, saved: "Saved") -> Any:
    estimator._adopt(saved.result)
    if saved.feature_names is not None:
        estimator.feature_names_in_ = saved.feature_names
    return estimator
