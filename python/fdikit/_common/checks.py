"""Turns users' arguments into checked values, or says what is wrong with them."""

import math
import numbers
from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdikit._common.limits import check_unpacked, check_window
from fdikit.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None


def real_array(value: ArrayLike, name: str) -> Array:
    """Return `value` as float64. It may share memory with `value`, so never write to it."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, real_array(value.data, name))
    try:
        if hasattr(value, "gaps") and hasattr(value, "y") and not hasattr(value, "__array__"):
            raise TypeError("it is a Log: pass its .y or .u")
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers, but {error}") from None


def finite_array(value: ArrayLike, name: str) -> Array:
    """Like `real_array`, and refuse NaN and infinity."""
    array = real_array(value, name)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def frozen(array: Array) -> Array:
    """Return a read-only copy in row-major order."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def cache_aligned(array: Array) -> Array:
    """Like `frozen`, starting on a cache line: a large bank's taps are then read a third faster."""
    room = np.empty(array.size + 7)
    copy = room[-room.ctypes.data % 64 // 8 :][: array.size].reshape(array.shape)
    copy[...] = array
    copy.flags.writeable = False
    return copy


def shaped(value: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    """Return a finite array of exactly this shape."""
    array = finite_array(value, name)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def per_channel(value: ArrayLike, count: int, name: str) -> Array:
    """Return one number that is not negative per channel, from a scalar or a list."""
    array = finite_array(value, name)
    if array.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one number or {count}, one per channel, but has shape {array.shape}"
        )
    if (array < 0).any():
        raise InputError(f"{name} must not be negative")
    return np.broadcast_to(array, (count,))


def signal_table(value: ArrayLike, name: str) -> Array:
    """Return a (samples, channels) array. A vector is one channel."""
    array = real_array(value, name)
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must have shape (samples, channels), not {array.shape}")
    return array[:, np.newaxis] if array.ndim == 1 else array


def signal_pair(u: ArrayLike | None, y: ArrayLike) -> tuple[Array, Array]:
    """Return inputs and outputs with the same number of rows. No inputs give no columns."""
    outputs = signal_table(y, "y")
    inputs = np.empty((len(outputs), 0)) if u is None else signal_table(u, "u")
    if len(inputs) != len(outputs):
        raise InputError(
            f"u has shape {inputs.shape} and y has shape {outputs.shape}, but they must have the "
            "same number of rows: rows are samples and columns are channels"
        )
    return inputs, outputs


def whole_number(value: object, name: str, least: int = 0) -> int:
    """Return an integer that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def checked_lags(value: object, channels: int) -> int:
    """Return a number of lags that is within the limits for this many channels."""
    lags = whole_number(value, "lags")
    check_window(lags, channels)
    return lags


def finite_number(value: object, name: str) -> float:
    """Return a finite float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(value: object, name: str) -> float:
    """Return a finite float above zero."""
    number = finite_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}")
    return number


def covariance_root(value: ArrayLike, size: int, name: str) -> Array:
    """Return a square root F, with F Fᵀ the covariance. A scalar or a vector gives a diagonal."""
    array = finite_array(value, name)
    if array.ndim < 2:
        return np.diag(np.sqrt(per_channel(array, size, name)))
    matrix = shaped(array, (size, size), name)
    # Unit diagonals keep a small variance from drowning in the rounding of a large one.
    scales = np.sqrt(np.abs(matrix.diagonal()))
    scales = np.where(scales > 0, scales, scales.max(initial=0.0) or 1.0)
    scaled = matrix / scales / scales[:, np.newaxis]
    if np.abs(scaled - scaled.T).max(initial=0) > 1e-7:
        raise InputError(f"{name} is a covariance, and must be symmetric")
    if np.linalg.eigvalsh(scaled).min(initial=0) < -1e-7:
        raise InputError(f"{name} is a covariance, and must have no negative eigenvalue")
    root = principal_root(scaled, rounding=4 * np.finfo(float).eps)
    return np.asarray((matrix.diagonal() > 0)[:, np.newaxis] * scales[:, np.newaxis] * root)


def principal_root(covariance: Array, rounding: float = 0.0) -> Array:
    """Return a root from the eigenvectors. A variance under `rounding` of the largest is zero."""
    variances, directions = np.linalg.eigh(covariance)
    is_real = variances > rounding * variances.max(initial=0)
    return np.asarray(directions * np.sqrt(np.where(is_real, variances, 0)))


def dense_array(value: object, name: str) -> Array:
    """Like `finite_array`, and accept a sparse matrix."""
    if hasattr(value, "toarray"):
        check_unpacked(8 * math.prod(np.shape(cast(ArrayLike, value))), name)
    return finite_array(
        cast(ArrayLike, value.toarray() if hasattr(value, "toarray") else value), name
    )
