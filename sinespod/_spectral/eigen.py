"""Hermitian eigen-solves that give all eigenvalues and a few vectors, without holding the GIL.

No LAPACK driver does this in one reduction to tridiagonal form, and SciPy's Python wrappers of
the separate steps keep the GIL. So the steps are called through ``scipy.linalg.cython_lapack``.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import cython_lapack

from .._typing import Array

# Up to this size NumPy's loop over a stack of matrices beats one call per matrix.
_SMALL = 24


def eigenpairs(matrices: Array, n_vectors: int) -> tuple[Array, Array]:
    """Eigenvalues (stack, n), descending, and leading eigenvectors (stack, n_vectors, n)."""
    n = matrices.shape[-1]
    if n > _SMALL and 4 * n_vectors <= n:
        values, vectors = zip(*(_partial(matrix, n_vectors) for matrix in matrices), strict=True)
        return np.stack(values), np.stack(vectors)
    return _complete(matrices, n_vectors)


def _complete(matrices: Array, n_vectors: int) -> tuple[Array, Array]:
    if n_vectors == 0:
        return np.linalg.eigvalsh(matrices)[..., ::-1].astype(float), matrices[..., :0, :]
    values, vectors = np.linalg.eigh(matrices)
    return values[..., ::-1].astype(float), vectors.mT[..., ::-1, :][..., :n_vectors, :]


def _partial(matrix: Array, n_vectors: int) -> tuple[Array, Array]:
    n = len(matrix)
    real = matrix.real.dtype
    c, r = "cs" if real == np.float32 else "zd"
    size = float(matrix.diagonal().real.max())
    if size < np.finfo(real).tiny:
        return np.zeros(n), np.eye(n_vectors, n, dtype=matrix.dtype)

    # LAPACK reads this C-ordered copy as the conjugate matrix, and so finds conjugate vectors.
    a = np.multiply(matrix, 1 / size, order="C")
    d, e = np.zeros((2, n), real)
    tau, work = np.empty(n, a.dtype), np.empty(64 * n, a.dtype)
    failed = _lapack(c + "hetrd", b"L", n, a, n, d, e, tau, work, 32 * n)
    values = d.copy()
    failed |= _lapack(r + "sterf", n, values, e.copy())
    vectors = np.empty((n_vectors, n), a.dtype)
    if n_vectors:
        z = np.empty((n_vectors, n), real)
        block, split, iwork, ifail = np.ones((4, n), np.intc)
        split[0] = n
        leading = values[n - n_vectors :]
        failed |= _lapack(
            r + "stein", n, d, e, n_vectors, leading, block, split, z, n, work, iwork, ifail
        )
        vectors[:] = z[::-1]
        failed |= _lapack(
            c + "unmtr", b"L", b"L", b"N", n, n_vectors, a, n, tau, vectors, n, work, n_vectors
        )
    if failed:  # inverse iteration can give up on a tight cluster
        return _complete(matrix, n_vectors)
    return values[::-1].astype(float) * size, vectors.conj()


def _lapack(name: str, *arguments: bytes | int | Array) -> int:
    """Call a routine with all of its arguments but the last, INFO, which is returned."""
    info = ctypes.c_int()
    pointers = [
        item.ctypes.data
        if isinstance(item, np.ndarray)
        else (item if isinstance(item, bytes) else ctypes.byref(ctypes.c_int(item)))
        for item in arguments
    ]
    _routine(name, len(arguments) + 1)(*pointers, ctypes.byref(info))
    return info.value


@cache
def _routine(name: str, n_arguments: int) -> Callable[..., None]:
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
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)
    return prototype(get_pointer(capsule, signature))
