"""Hermitian eigen-solves that give all eigenvalues and a few vectors, without holding the GIL.

No LAPACK driver does this in one reduction to tridiagonal form, and SciPy's Python wrappers of
the separate steps keep the GIL. So the steps are called through ``scipy.linalg.cython_lapack``.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.linalg import cython_lapack

from .._kernels import choice
from .._utils.array_types import Array

# Up to this size NumPy's loop over a stack of matrices beats one call per matrix.
_SMALL = 24


def eigenpairs(matrices: Array, sizes: Array, n_vectors: int, n_in_all: int) -> tuple[Array, Array]:
    """Eigenvalues (stack, n), descending, and leading eigenvectors (stack, n_vectors, n).

    Each matrix fills a leading corner of the given size, with zeros around it. Only its lower
    triangle is read. `n_in_all` is the number of such matrices in the whole job.
    """
    n = matrices.shape[-1]
    if choice.suit_rotations(n_in_all, n):
        from .._kernels import jacobi

        return jacobi.eigenpairs(matrices, _scales(matrices), n_vectors)
    if n > _SMALL and 4 * n_vectors <= n:
        return _partial(matrices, sizes, n_vectors, n_in_all)
    return _complete(matrices, n_vectors)


def _complete(matrices: Array, n_vectors: int) -> tuple[Array, Array]:
    if n_vectors == 0:
        return np.linalg.eigvalsh(matrices)[..., ::-1].astype(float), matrices[..., :0, :]
    values, vectors = np.linalg.eigh(matrices)
    return values[..., ::-1].astype(float), vectors.mT[..., ::-1, :][..., :n_vectors, :]


def _scales(matrices: Array) -> Array:
    scale = np.einsum("kii->ki", matrices.real).max(axis=1)
    return np.where(scale < np.finfo(scale.dtype).tiny, 1, scale)


def _partial(matrices: Array, sizes: Array, n_vectors: int, n_in_all: int) -> tuple[Array, Array]:
    count, n, _ = matrices.shape
    real = matrices.real.dtype
    c, r = "cs" if real == np.float32 else "zd"
    scale = _scales(matrices)

    # LAPACK reads these C-ordered copies as the conjugates, and so finds conjugate vectors.
    a = np.multiply(matrices, (1 / scale).astype(matrices.dtype)[:, None, None], order="C")
    d, e = np.zeros((2, count, n), real)
    tau = np.zeros((count, n), a.dtype)
    work = np.broadcast_to(np.empty(8 * n, a.dtype), (count, 8 * n))  # panels of 8 are fastest
    m = sizes.astype(np.intc)
    call_each = _call_each
    if is_compiled := choice.suit_reductions(n_in_all, n):
        from .._kernels.repeated_call import call_each
        from .._kernels.tridiagonal import reduce

    each = partial(_each, call_each)
    if is_compiled:
        reduce(a, m, d, e, tau)
    else:
        each(c + "hetrd", b"U", m, a, n, d, e, tau, work, 8 * n)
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


def _each(
    call_each: Callable[[int, Array], None], name: str, *arguments: bytes | int | Array
) -> Array:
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
    call_each(_address(name), starts + np.outer(np.arange(count), strides))
    return info != 0


def _call_each(address: int, arguments: Array) -> None:
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments.shape[1])(address)
    for pointers in arguments.tolist():
        routine(*pointers)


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
        raise RuntimeError("sinespod needs a SciPy whose LAPACK takes 32-bit integers, as on PyPI.")
    return int(get_pointer(capsule, signature))
