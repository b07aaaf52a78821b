"""The parts of the estimators' docstrings that are the same for all four."""

from .._snapshots.transformer import AXES_DOCS, filling_docs

_PARTS = {
    "{paper}": """Yeung, B. C. Y. and Schmidt, O. T. (2024). Adaptive spectral proper orthogonal
    decomposition of broadband-tonal flows. Theor. Comput. Fluid Dyn. 38, 355-374.""",
    "{blocks}": """n_fft : int, default=None
        The length of a block; None is the whole record, or the shortest of several runs.
    n_overlap : int, default=0
        The snapshots that neighbouring blocks share.""",
    "{shared}": """dt : float, str or timedelta, default=None
        The time step. None takes it from a time coordinate, else 1. Dates, a timedelta and text
        such as "1 ms" give seconds, so that frequencies are in Hz.
    weights : array-like, DataArray, Dataset or dict, default=None
        The diagonal of W: non-negative, broadcast to a snapshot. Labelled weights are matched by
        name. Zeros confine the norm to a region; modes are still defined everywhere.
    n_modes : int, default=3
        Modes kept at each frequency, cut to the number that exist.
    n_eigenvalues : int, default=None
        Eigenvalues kept; None keeps as many as every frequency has.
    mean : {"global", "run", "block"}, None or array-like, default="global"
        What to subtract from the snapshots: the mean of all, of each run or of each block.
    freq_range : (float, float), default=None
        Analyse this band only. Here and wherever a frequency is taken, a number is in cycles per
        unit of `dt`. If time has a unit, "238 Hz", "0.25/year", "4 years" or a timedelta will do.
    mode_freqs : "auto" or list of float, default=None
        None keeps modes at every bin. "auto" keeps them at about four bins per half-bandwidth
        and at the most energetic ones, and every method uses the nearest. A list keeps those at the
        bins nearest its frequencies alone; ``[]`` gives only the spectrum.
    compressor : transformer, default=None
        A `Compressor`, or any transformer with orthonormal ``components_``. A clone is fitted on
        the centred, weighted data; modes come back in physical space.
    prewhiten : bool, default=None
        True flattens the spectrum with a short filter, and divides that out of the result. This
        stops a steep spectrum or a drift from leaking. None does so only with ``tol="auto"``, and
        only where leakage is found.
    delays : "auto", array-like, DataArray, Dataset or dict, default=None
        The time at which a disturbance reaches each point, such as ``x / speed``, in the unit of
        `dt` and given like `weights`. The points are aligned by it, and the modes turned back.
        That stops a travelling wave from being blurred. "auto" finds them from the record.
    {axes}
    n_jobs : int, default=None
        Threads; -1 uses all cores.
    verbose : bool, default=False
        Show progress bars.

    Attributes
    ----------
    freqs_ : ndarray of shape (n_freqs,)
        Ascending; one-sided for real data, two-sided for complex.
    eigenvalues_ : ndarray of shape (n_freqs, n_eigenvalues)
        A spectral density, descending at each frequency.
    debiased_eigenvalues_ : ndarray of shape (n_freqs, n_modes_)
        The eigenvalues without the upward bias of few realizations.
    mode_accuracy_ : ndarray of shape (n_freqs, n_modes_)
        The expected modulus of ``φ* W φ_exact``, allowing for scatter, ties, bursts, blur,
        leakage and rounding: trust a mode from about 0.9. Both are NaN for one realization.
    psd_ : ndarray of shape (n_freqs,)
        The sum of all eigenvalues.
    modes_ : ndarray of shape (n_mode_freqs, n_modes_, *snapshot_shape)
        W-orthonormal at each frequency, NaN at masked points, and lazy for Dask input.
    mode_freqs_ : ndarray of shape (n_mode_freqs,)
        The frequencies of `modes_`, ascending.
    n_win_, half_bandwidth_, dof_ : ndarray of shape (n_freqs,)
        Tapers per block, the half-bandwidth in the units of `freqs_`, and the effective degrees
        of freedom.
    mean_ : ndarray of the shape of a snapshot
    weights_ : ndarray of the shape of a snapshot
        The weights in use; zero at masked points.
    compressor_ : transformer or None
        The fitted clone of `compressor`. A saved fit keeps it as a `Compressor`, unless only the
        adaptive search used it.
    delays_ : ndarray of the shape of a snapshot, or None
        NaN at masked points. "auto" gives zeros where aligning would not pay.
    dt_ : float
    n_runs_, n_blocks_, n_modes_, n_features_in_ : int""",
}

with_shared_docs = filling_docs(_PARTS | AXES_DOCS)
