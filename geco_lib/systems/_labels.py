"""Match labelled data to names: dicts, and the arrays of pandas and xarray.

Those packages are known by their attributes alone, so neither is imported.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from scipy import sparse

from .._checks import real_array, refuse_masks_and_units

#: The labels along one axis. A name is a string; an axis without labels has none.
Labels: TypeAlias = Sequence[object]


def labels_of(value: object, name: str, wanted: Labels | None = None) -> list[Labels]:
    """Return the labels of the rows of `value`, and those of its columns.

    An axis of a DataArray may have several coordinates. The one with most of the
    `wanted` names counts. If none has any, the rows go by one with other names.
    """
    if isinstance(value, Mapping) and not sparse.issparse(value):  # A DOK is a dict.
        return [list(map(_as_name, value)), shared_labels(value.values(), name)]
    if isinstance(value, list | tuple):
        return [[], shared_labels(value, name)]
    axes = [[_as_labels(getattr(value, axis, None))] for axis in ("index", "columns")]
    for k, dim in enumerate(getattr(value, "dims", ())[:2]):
        coords = getattr(value, "coords", {})
        along = [dim] if dim in coords else []
        along += [c for c in coords if getattr(coords[c], "dims", None) == (dim,)]
        axes[k] = [_as_labels(np.asarray(coords[c])) for c in along] or axes[k]
    shared = set(wanted or ()).intersection
    rows, columns = (max(axis, key=lambda c: len(shared(c))) for axis in axes)
    if wanted is not None and not shared([*rows, *columns]):
        rows = max(axes[0], key=has_names)
    return [rows, columns]


def _as_labels(axis: object) -> Labels:
    labels = list(map(_as_name, axis)) if np.iterable(axis) else []
    # The labels 0, 1, 2, ... are what pandas gives to an axis that has none.
    return [] if labels == list(range(len(labels))) else labels


def shared_labels(values: Iterable[object], name: str) -> Labels:
    """Return the labels of those `values` that have any. They must all agree."""
    arrays = (v for v in values if not isinstance(v, float | int))
    return same_labels([labels_of(array, name)[0] for array in arrays], name)


def same_labels(axes: Iterable[Labels], name: str) -> Labels:
    first, *others = [axis for axis in axes if axis] or [[]]
    for other in others:
        if other != first:
            raise ValueError(
                f"{name} have different labels, {first!r:.80} and {other!r:.80}; "
                "give them the same labels in the same order."
            )
    return first


def by_name(
    value: object, name: str, names: Sequence[object], *, binding: bool = True
) -> tuple[Any, Labels]:
    """Return `value` with a row for each of `names`, and the labels of its columns.

    The names may stand along either axis. Data without names is read by position.
    So is an array with other names, if ours are mere defaults and not `binding`.
    """
    if type(value) is np.ndarray:
        return value, []
    # A named tuple, such as a row from `itertuples`, whose fields speak of these names.
    fields = getattr(value, "_fields", ())
    if isinstance(value, tuple) and set(fields) & set(names):
        value = dict(zip(fields, value, strict=True))
    rows, columns = labels_of(value, f"the entries of {name}", names)
    if not (rows or columns):
        return value, []
    refuse_masks_and_units(value, name)
    array, wanted = _without_labels(value, name), Counter(names)
    across = len(wanted.keys() & columns) > len(wanted.keys() & rows)
    if across and (binding or Counter(columns) == wanted):
        array, rows, columns = array.swapaxes(0, 1), columns, rows
    if Counter(rows) == wanted and len(wanted) == len(names) > 0:
        place = {label: k for k, label in enumerate(rows)}
        return array[[place[label] for label in names]], columns
    # After a sort, the row that is labelled 0 is no longer the first.
    shuffled = bool(rows) and set(rows) == set(range(len(rows)))
    if isinstance(value, Mapping) or shuffled or (binding and has_names(rows)):
        missing, extra = list(wanted - Counter(rows)), list(Counter(rows) - wanted)
        raise ValueError(
            f"{name} has labels that do not match {list(names)!r:.80}: it lacks "
            f"{missing!r:.80} and has {extra!r:.80} too many. Use each name once, or "
            "pass a list or a NumPy array, which is read by position."
        )
    return array, columns


def has_names(labels: Labels) -> bool:
    """Return whether these labels are words, and not numbers or dates."""
    return any(isinstance(label, str) for label in labels)


def _as_name(label: object) -> object:
    if isinstance(label, bytes):  # as in a netCDF file
        return label.decode()
    return str(label) if isinstance(label, str | tuple | sp.Symbol) else label


def _without_labels(value: object, name: str) -> np.ndarray:
    """Return the entries in their order, as they are: they may be SymPy's."""
    if not isinstance(value, Mapping | list | tuple):
        return np.asarray(value)
    entries = value.values() if isinstance(value, Mapping) else value
    rows = [_without_labels(entry, name) for entry in entries]
    if len({row.shape for row in rows} - {()}) > 1:
        real_array(rows, name)  # This refuses rows of different lengths.
    # One number stands for the same amount in every cell.
    return np.stack(np.broadcast_arrays(*rows))
