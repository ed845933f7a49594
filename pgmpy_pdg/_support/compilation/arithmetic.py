"""Stand-ins with which Python computes as compiled code does.

Compiled code takes `exp` and `log` from the C library, where NumPy has versions that round otherwise. It
gives ∞ or NaN where `math` and Python's floats raise. It widens each integer to 64 bits before it computes,
where NumPy would wrap a uint32 round, and make a float of a uint64 plus an int64.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas

from pgmpy_pdg._support.types import Floats

_WORD = 2**64


class _WideningArray(np.ndarray):
    """An array of integers that are read as int64, and wrap round when they are written."""

    def __getitem__(self, index: Any) -> Any:
        value = np.ndarray.__getitem__(self, index)
        return value if isinstance(value, np.ndarray) else np.int64(value)

    def __setitem__(self, index: Any, value: Any) -> None:
        np.ndarray.__setitem__(self, index, np.asarray(value).astype(self.dtype))


class _IntegerType:
    """Is the type as a dtype, but a cast to it gives an int64."""

    def __init__(self, kind: type[np.integer]) -> None:
        self.dtype, limits = np.dtype(kind), np.iinfo(kind)
        self._count = 2**limits.bits
        self._least = -_WORD // 2 if self._count == _WORD else limits.min

    def __call__(self, value: Any) -> np.int64:
        return np.int64((int(value) - self._least) % self._count + self._least)


def inside(value: Any) -> Any:
    """An argument or a constant, as an interpreted kernel is to see it. Arrays share their memory."""
    if isinstance(value, np.ndarray):
        return value.view(_WideningArray) if value.dtype.kind in "iu" and value.dtype != np.int64 else value
    if isinstance(value, tuple | list):
        return _rebuilt(value, inside)
    if isinstance(value, np.integer):
        return np.int64(value)
    return np.float64(value) if isinstance(value, float) else value


def outside(value: Any) -> Any:
    """A result, in the types that compiled code returns."""
    if isinstance(value, _WideningArray):
        return value.view(np.ndarray)
    if isinstance(value, tuple | list):
        return _rebuilt(value, outside)
    return value.item() if isinstance(value, np.generic) else value


def _rebuilt(items: Any, convert: Callable[[Any], Any]) -> Any:
    return getattr(items, "_make", type(items))(map(convert, items))


def _from_c_library(name: str) -> Callable[..., Any]:
    in_c, in_numpy = getattr(math, name), getattr(np, name)

    def function(value: Any, *out: Any) -> Any:
        if isinstance(value, np.ndarray):
            return in_numpy(value, *out)
        try:
            return np.float64(in_c(value))
        except (OverflowError, ValueError):
            return in_numpy(value)

    return function


def _widening(allocate: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **kwargs: inside(allocate(*args, **kwargs))


def _dot(left: Floats, right: Floats, out: Floats | None = None) -> Any:
    """Numba picks a routine of SciPy's BLAS by shapes and order, as here. The others round otherwise."""
    is_transposed = not right.flags.c_contiguous
    if not (left.size and right.size and left.dtype == np.float64):
        product = np.dot(left, right)
    elif right.ndim == 1:
        product = (
            np.float64(blas.ddot(left, right)) if left.ndim == 1 else blas.dgemv(1, left.T, right, trans=1)
        )
    elif left.ndim == 1:
        product = blas.dgemv(1, right, left, trans=1) if is_transposed else blas.dgemv(1, right.T, left)
    elif right.shape[1] == 1:
        product = _dot(left[0] if len(left) == 1 else left, right[:, 0]).reshape(-1, 1)
    elif len(left) == 1:
        product = _dot(left[0], right)[None]
    else:
        product = blas.dgemm(1, right if is_transposed else right.T, left.T, trans_a=is_transposed).T
    if out is None:
        return product
    out[...] = product
    return out


# By the function or type that each replaces.
STAND_INS: dict[Any, Any] = {
    **{
        getattr(module, name): _from_c_library(name)
        for module in (math, np)
        for name in ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt")
    },
    **{allocate: _widening(allocate) for allocate in (np.empty, np.zeros, np.ones, np.full, np.arange)},
    **{
        kind: _IntegerType(kind)
        for kind in (np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32, np.uint64)
    },
    float: np.float64,
    math.hypot: np.hypot,
    np.dot: _dot,
}
