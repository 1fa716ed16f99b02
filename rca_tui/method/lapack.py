"""SciPy's BLAS and LAPACK, called so that other threads go on. Its Python wrappers would freeze the screen.

Matrices are in Fortran order, of single or double precision, and changed in place. Of a symmetric one, only
the lower triangle counts.
"""

import ctypes
from collections.abc import Callable
from functools import cache

from scipy.linalg import cython_blas, cython_lapack

from rca_tui.arrays import Array


def add_gram(matrix: Array, columns: Array, weight: float, kept: float) -> None:
    """Make a matrix (p × p) `kept` times itself, plus `weight` times CCᵀ for some columns C (p × k)."""
    size = len(matrix)
    _call("syrk", matrix, b"L", b"N", size, columns.shape[1], weight, columns, size, kept, matrix, size)


def factorise(matrix: Array) -> None:
    """Turn a positive definite matrix into its Cholesky factor."""
    _call("potrf", matrix, b"L", len(matrix), matrix, len(matrix), 0)


def invert(factor: Array) -> None:
    """Turn a Cholesky factor into the inverse of its matrix."""
    _call("potri", factor, b"L", len(factor), factor, len(factor), 0)


def solve(factor: Array, columns: Array) -> None:
    """Multiply columns (p × k) by the inverse of a Cholesky factor's matrix."""
    _call("potrs", factor, b"L", len(factor), columns.shape[1], factor, len(factor), columns, len(factor), 0)


def _call(name: str, like: Array, *arguments: bytes | int | float | Array) -> None:
    """Call a routine in the precision of an array. Fortran takes every argument by its address."""
    is_single, addresses = like.dtype.itemsize == 4, list[object]()
    for argument in arguments:
        if isinstance(argument, bytes):
            addresses.append(ctypes.c_char_p(argument))
        elif isinstance(argument, int):
            addresses.append(ctypes.byref(ctypes.c_int(argument)))
        elif isinstance(argument, float):
            addresses.append(ctypes.byref((ctypes.c_float if is_single else ctypes.c_double)(argument)))
        else:
            assert argument.flags.f_contiguous and argument.dtype == like.dtype
            addresses.append(ctypes.c_void_p(argument.ctypes.data))
    _routine(("s" if is_single else "d") + name, len(addresses))(*addresses)


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    """Return a routine by the address that SciPy exports for Cython and Numba."""
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address_of(capsule, name_of(capsule)))
