"""Turn what a user passes into floats, or say what is wrong with it."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike, NDArray

from .core.phi import PerCell as PerCell
from .core.root import Array as Array
from .core.steps import EPS as EPS

Cells: TypeAlias = slice | NDArray[np.intp]  # a choice among m cells
Function: TypeAlias = Callable[..., ArrayLike]  # one that a user wrote, in NumPy

_PLAIN_NUMBERS = {float, int, np.float64}


def refuse_masks_and_units(value: object, name: str) -> None:
    """Refuse what NumPy would drop without a word, however deep in `value` it lies."""
    if isinstance(value, list | tuple | Mapping):
        entries = value.values() if isinstance(value, Mapping) else value
        if not _PLAIN_NUMBERS.issuperset(map(type, entries)):
            for entry in entries:
                refuse_masks_and_units(entry, name)
    elif hasattr(value, "dims"):
        # In xarray, `units` is only a note. A true quantity would be in the data.
        refuse_masks_and_units(getattr(value, "data", None), name)
    elif isinstance(value, np.ndarray) or hasattr(value, "magnitude"):
        unit = getattr(value, "units", getattr(value, "unit", None))
        if unit is not None and str(unit) not in ("", "dimensionless"):
            raise TypeError(
                f"{name} has the unit {unit}, which would be dropped; pass plain "
                "numbers in consistent units."
            )
        if isinstance(value, np.ndarray) and value.dtype.names:
            raise TypeError(
                f"{name} is a table of records, with the fields {value.dtype.names}; "
                "pass one column, or a dict from names to columns."
            )
        if np.ma.is_masked(value):
            raise ValueError(
                f"{name} has masked entries; fill them in, or leave those cells out."
            )
        if type(value) is np.ndarray and value.dtype == object:
            refuse_masks_and_units(list(value.flat), name)
    elif hasattr(value, "__array__"):
        # A netCDF variable, for one, shows its mask only once it has been read.
        refuse_masks_and_units(np.asanyarray(value), name)


def real_array(value: object, name: str) -> Array:
    """Convert numbers of any kind to floats. Strings are never parsed."""
    if type(value) is np.ndarray and value.dtype == float:
        return value
    refuse_masks_and_units(value, name)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths; pass a rectangular array."
        ) from None
    has_text = array.dtype.kind == "O" and any(
        isinstance(entry, str | bytes | None) for entry in array.flat
    )
    if array.dtype.kind in "biufO" and not has_text:
        try:
            return array.astype(float, copy=False)
        except (TypeError, ValueError):
            pass
    raise TypeError(
        f"{name} must hold real numbers, but is {value!r:.80}; "
        "replace any text, symbol or complex entry by a real value."
    )


def finite_array(value: object, name: str) -> Array:
    array = real_array(value, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity; pass finite numbers.")
    return array


def number(value: object, name: str) -> float:
    array = finite_array(value, name)
    if array.ndim:
        raise ValueError(f"{name} has shape {array.shape}; pass a single number.")
    return float(array)


def positive(value: object, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise ValueError(f"{name} = {result:g} is not positive; pass a value above 0.")
    return result


def count(value: object, name: str) -> int:
    result = number(value, name)
    if result < 1 or not result.is_integer():
        raise ValueError(f"{name} = {result:g} is no count; pass a positive integer.")
    return int(result)


def per_cell(value: object, name: str, y: Array) -> PerCell:
    """Accept one number, or one for each cell of `y`."""
    if isinstance(value, float) and math.isfinite(value):
        return value
    array = finite_array(value, name)
    if array.ndim and array.shape != y.shape[1:]:
        raise ValueError(
            f"{name} has shape {array.shape} but the state has shape {y.shape}; "
            "pass one number, or m numbers for a state of shape (N, m)."
        )
    return array if array.ndim else float(array)


def step_sizes(value: object, y: Array) -> PerCell:
    dt = per_cell(value, "dt", y)
    least = dt if isinstance(dt, float) else dt.min()
    if least <= 0:
        raise ValueError(f"dt = {least:g} is not positive; pass a step above 0.")
    return dt


def state(value: object, name: str, *, signed: bool = False) -> Array:
    """Accept a finite state of shape (N,) or (N, m), non-negative unless `signed`."""
    if isinstance(value, sp.MatrixBase) and 1 in value.shape:
        value = list(value)
    y = real_array(value, name)
    if y.ndim not in (1, 2) or y.size == 0:
        raise ValueError(
            f"{name} has shape {y.shape}; pass (N,), or (N, m) for m cells."
        )
    least = y.min()
    if not (math.isfinite(least) and math.isfinite(y.max())):
        finite_array(y, name)
    if least < 0 and not signed:
        index = ", ".join(map(str, np.unravel_index(y.argmin(), y.shape)))
        raise ValueError(
            f"{name}[{index}] = {least:g} is negative; these schemes are for "
            "non-negative quantities, so pass values >= 0."
        )
    return y + 0.0 if least == 0 else y  # -0.0 would flip the sign of x / y


def time_span(value: object) -> tuple[float, float]:
    span = finite_array(value, "t_span")
    if span.shape != (2,):
        raise ValueError(f"t_span has shape {span.shape}; pass (t_start, t_end).")
    if span[1] < span[0]:
        raise ValueError(
            f"t_span = ({span[0]:g}, {span[1]:g}) runs backward; positivity holds "
            "only forward in time, so pass t_start <= t_end."
        )
    return float(span[0]), float(span[1])
