"""The Hermitian eigenproblems of the paper's equations 3 and 5; plainly, `numpy.linalg.eigh`.

A fit needs all eigenvalues but only a few vectors, and its threads must not hold the GIL. No
LAPACK driver does this in one reduction to tridiagonal form, and SciPy's Python wrappers of the
separate steps keep the GIL. So the steps are called through
``scipy.linalg.cython_lapack``.
"""

import ctypes
from functools import cache, partial

import numpy as np
from scipy.linalg import cython_lapack

from .._kernels.choice import has_kernel, has_many_operations, has_many_small_matrices
from .._utils.array_types import Array

#: How often `leading_vectors` squares a matrix.
SQUARINGS = 4

# Up to this size NumPy's loop over a stack of matrices beats one call per matrix.
_SMALL = 24
_PANEL = 8  # the columns that LAPACK reduces at once; this is fastest


def eigenpairs(matrices: Array, sizes: Array, n_vectors: int, n_in_all: int) -> tuple[Array, Array]:
    """Eigenvalues (stack, n), descending, and leading eigenvectors (stack, n_vectors, n).

    Each matrix fills a leading corner of the given size, with zeros around it. Only its lower
    triangle is read. `n_in_all` is the number of such matrices in the whole job.
    """
    return solve_stack(matrices, _scales(matrices), sizes, n_vectors, n_in_all, job=n_in_all)


@has_kernel("jacobi", when=has_many_small_matrices)
def solve_stack(
    matrices: Array, scales: Array, sizes: Array, n_vectors: int, n_in_all: int
) -> tuple[Array, Array]:
    """As `eigenpairs`. `scales` are the matrices' largest entries, but never zero."""
    n = matrices.shape[-1]
    if n > _SMALL and 4 * n_vectors <= n and _can_call_lapack():
        return _partial(matrices, scales, sizes, n_vectors, n_in_all * n**3)
    return _complete(matrices, n_vectors)


def unit_trace(matrices: Array) -> Array:
    traces = np.einsum("kii->k", matrices.real)
    return matrices * (1 / np.maximum(traces, np.finfo(matrices.dtype).tiny))[:, None, None]


def leading_vectors(grams: Array) -> Array:
    """Of unit length, from a high power of each matrix. That is cheap, and blurs only near ties."""
    tiny, power = np.finfo(grams.dtype).tiny, grams
    for _ in range(SQUARINGS):
        power = unit_trace(power)
        power = power @ power
    vectors = power[np.arange(len(power)), :, np.einsum("kii->ki", power.real).argmax(axis=1)]
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), tiny)


def _complete(matrices: Array, n_vectors: int) -> tuple[Array, Array]:
    if n_vectors == 0:
        return np.linalg.eigvalsh(matrices)[..., ::-1].astype(float), matrices[..., :0, :]
    values, vectors = np.linalg.eigh(matrices)
    return values[..., ::-1].astype(float), vectors.mT[..., ::-1, :][..., :n_vectors, :]


def _scales(matrices: Array) -> Array:
    scale = np.einsum("kii->ki", matrices.real).max(axis=1)
    return np.where(scale < np.finfo(scale.dtype).tiny, 1, scale)


def _partial(
    matrices: Array, scale: Array, sizes: Array, n_vectors: int, job: int
) -> tuple[Array, Array]:
    count, n, _ = matrices.shape
    real = matrices.real.dtype
    c, r = "cs" if real == np.float32 else "zd"

    # LAPACK reads these C-ordered copies as the conjugates, and so finds conjugate vectors.
    a = np.multiply(matrices, (1 / scale).astype(matrices.dtype)[:, None, None], order="C")
    d, e = np.zeros((2, count, n), real)
    tau = np.zeros((count, n), a.dtype)
    m, work, each = sizes.astype(np.intc), _workspace(a), partial(_each, job)
    tridiagonalise(a, m, d, e, tau, job=job)
    values = d.copy()
    failed = each(r + "sterf", m, values, e.copy())
    vectors = np.zeros((count, n_vectors, n), a.dtype)
    if n_vectors:
        leading = np.take_along_axis(values, m[:, None] + np.arange(-n_vectors, 0), axis=1)
        z = np.zeros(vectors.shape, real)
        block, iwork, ifail = np.ones((3, count, n), np.intc)
        failed |= each(r + "stein", m, d, e, n_vectors, leading, block, m, z, n, work, iwork, ifail)
        vectors[:] = z[:, ::-1]
        failed |= each(
            c + "unmtr", b"L", b"U", b"N", m, n_vectors, a, n, tau, vectors, n, work, n_vectors
        )
    values, vectors = np.sort(values)[:, ::-1] * scale[:, None].astype(float), vectors.conj()
    # Inverse iteration can give up on a tight cluster, and gives NaN for a zero matrix unannounced.
    failed |= ~np.isfinite(vectors).all(axis=(1, 2))
    if failed.any():
        values[failed], vectors[failed] = _complete(matrices[failed], n_vectors)
    return values, vectors


@has_kernel("tridiagonal", when=has_many_operations)
def tridiagonalise(
    matrices: Array, sizes: Array, diagonal: Array, beside: Array, tau: Array
) -> None:
    """Reduce each matrix in place, by LAPACK's ``hetrd``."""
    name, work = "chetrd" if diagonal.dtype == np.float32 else "zhetrd", _workspace(matrices)
    n = matrices.shape[1]
    _each(0, name, b"U", sizes, matrices, n, diagonal, beside, tau, work, work.shape[1])


def _workspace(matrices: Array) -> Array:
    """Return one array that all the calls share."""
    count, n, _ = matrices.shape
    return np.broadcast_to(np.empty(_PANEL * n, matrices.dtype), (count, _PANEL * n))


def _each(job: int, name: str, *arguments: bytes | int | Array) -> Array:
    """Call a routine once for each entry along the arrays' first axis; say where it failed.

    The arguments are all but the last, INFO.
    """
    count = next(len(item) for item in arguments if isinstance(item, np.ndarray))
    info = np.zeros(count, np.intc)
    arrays = [
        item
        if isinstance(item, np.ndarray)
        else np.array(item, "S" if type(item) is bytes else "i")
        for item in (*arguments, info)
    ]
    starts = np.array([array.ctypes.data for array in arrays], np.intp)
    strides = [array.strides[0] if array.ndim else 0 for array in arrays]
    call_each(_address(name), starts + np.outer(np.arange(count), strides), job=job)
    return info != 0


@has_kernel("repeated_call", when=has_many_operations)
def call_each(address: int, arguments: Array) -> None:
    """Call a C function once for each row of `arguments`, which are addresses too."""
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments.shape[1])(address)
    for pointers in arguments.tolist():
        routine(*pointers)


@cache
def _can_call_lapack() -> bool:
    """Cython's table of functions has no public name, and LAPACK may take other integers."""
    try:
        return bool(_address("zhetrd"))
    except (AttributeError, KeyError, TypeError):
        return False


@cache
def _address(name: str) -> int:
    capsule = cython_lapack.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = get_name(capsule)
    if not signature.endswith(b" int *)"):
        raise TypeError(f"{name} does not take 32-bit integers.")
    return int(get_pointer(capsule, signature))
