"""How solutions, reports, schemes and systems are pickled.

A pickle holds a class's public name and its constructor's arguments, and none of what
is derived from them. So private code is free to move and to change. For a dataclass or
a named tuple those arguments are its fields; any other class is `Rebuilt`.
"""

import copyreg
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self, TypeAlias

from ._old_pickles import restore_modules, take_arguments

__all__ = ["blank"]

_Attributes: TypeAlias = dict[str, Any]

_ARGUMENTS = "constructor arguments"  # With its space, this key is no attribute's name.
# A system may have these from labels or a number type that its arguments have lost.
_KEPT = {"names", "is_named", "cell_labels", "epsilon"}

_KINDS: dict[str, Any] = {}  # the classes that are pickled, by their public names
_DERIVED: dict[type, set[str]] = {}  # the attributes that each class makes itself


def blank(name: str, *fields: object) -> object:
    """Return an empty instance of the class `name`, for `pickle` to fill.

    Pickles call this, so its name and its place must stay.
    """
    kind = _KINDS[name]
    return kind.__new__(kind, *fields)


def pickle_by_name(kinds: Iterable[type]) -> None:
    """Have these classes pickled by their names. A subclass keeps its own name."""
    for kind in kinds:
        _KINDS[kind.__name__] = kind
        copyreg.pickle(kind, _reduce)
    restore_modules(_KINDS)


def _reduce(value: object) -> tuple[Any, ...]:
    fields = value if isinstance(value, tuple) else ()
    return blank, (type(value).__name__, *fields), value.__getstate__()


class Rebuilt:
    """An object that is made anew from its constructor's arguments when it is loaded.

    A user's subclass may have any constructor. Ours is called in its place, and then
    the attributes that the user added are put back.
    """

    def _constructor_arguments(self) -> dict[str, object]:
        raise NotImplementedError

    def __getstate__(self) -> object:
        if type(self).__setstate__ is not Rebuilt.__setstate__:
            return super().__getstate__()  # A user's own method expects all attributes.
        kind = _our_class(self)
        arguments = self._constructor_arguments()
        if kind not in _DERIVED:
            caches = (n for n in dir(kind) if type(getattr(kind, n)) is cached_property)
            _DERIVED[kind] = {*vars(kind(**arguments)), *caches} - _KEPT
        attributes, slots = _with_slots(super().__getstate__())
        state = {n: x for n, x in attributes.items() if n not in _DERIVED[kind]}
        state[_ARGUMENTS] = arguments
        return (state, slots) if slots else state

    def __setstate__(self, state: object) -> None:
        attributes, slots = _with_slots(state)
        arguments = attributes.pop(_ARGUMENTS, None) or take_arguments(attributes)
        _our_class(self).__init__(self, **arguments)
        _fill(self, attributes, slots)

    def __copy__(self) -> Self:
        # A shallow copy shares what is derived, since solvers make one in each step.
        other = object.__new__(type(self))
        _fill(other, *_with_slots(super().__getstate__()))
        return other


def _our_class(value: Rebuilt) -> Any:
    return next(kind for kind in type(value).__mro__ if Rebuilt in kind.__bases__)


def _with_slots(state: Any) -> tuple[_Attributes, _Attributes]:
    """Return the two parts of Python's state. Only a user's subclass has slots."""
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    return attributes.copy(), slots


def _fill(value: object, attributes: _Attributes, slots: _Attributes) -> None:
    vars(value).update(attributes)
    for name, entry in slots.items():
        setattr(value, name, entry)
