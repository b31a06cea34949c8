"""What is needed to open the pickles of versions 0.1 to 0.3.

Those name each class by its private module, and hold all of a system's attributes. We
take the constructor's arguments from among them, and drop what was derived. The private
names below are those of the past, and nothing here depends on today's.
"""

import sys
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

import sympy as sp

_MODULES = """integrate._output integrate._solution problems._problem stability._report
    schemes._base schemes._bbks schemes._bbks_variants schemes._gbbks schemes._geco
    schemes._patankar schemes._presets schemes._runge_kutta systems._bounds
    systems._calculus systems._compiled systems._evaluation systems._expressions
    systems._formulas systems._gradients systems._kinetics systems._linear
    systems._network systems._parameters systems._reaction systems._signs"""
_CLASSES = "Bounds Compiled Forcing Formulas Gradients Kinetics Parameters Rates Signs"
# An object that has the first attribute of a group had the others from us too. Any
# further attributes are a user's own, and stay.
_ATTRIBUTES = [
    "_limits notes safe_steps",
    "_trace _given _unknowns network invariants",
    "_S_plus _S _matrix _sink_species _sink_reaction _sink_amount _sum_by_species",
    "_S_plus _mass_balance",
    "_given_rates _S _matrix _species _time _parameters network invariants",
    "_compiled_rates _compiled_sinks _compiled_gradients _arguments _cell_count",
    "_compiled_rates _values _numbers _t _y _p _r",
    "_kinetics _formulas _jacobian_terms cell_count follows_data",
    """_whole _y _p _given_names _net _timed _switching _signs _splits _origin _one_way
    _flux _net_rates _sinks _sink_rates _reactant_rates _exact_values cell_count
    follows_data is_autonomous is_linear""",
]


class _Remains:
    """Takes the place of a private class that has gone, and holds its attributes."""

    def __init__(self, *arguments: object) -> None:
        pass


def restore_modules(public: Mapping[str, type]) -> None:
    """Let `pickle` find each class where it used to be. A name that is there stays."""
    # SymPy builds the old formulas again, and accepts only its own objects in them.
    classes = {"Constant": sp.Symbol, "Where": sp.Function("Where"), **public}
    classes |= dict.fromkeys(_CLASSES.split(), _Remains)

    def find(name: str) -> type:
        if name not in classes:
            raise AttributeError(name)
        return classes[name]

    for name in (f"{__package__}.{module}" for module in _MODULES.split()):
        try:
            module = import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        vars(module)["__getattr__"] = find


def take_arguments(attributes: dict[str, Any]) -> dict[str, object]:
    """Remove our old attributes, and return the constructor's arguments among them."""
    groups = [group for group in map(str.split, _ATTRIBUTES) if group[0] in attributes]
    old = {name: attributes.pop(name, None) for name in set().union(*groups)}
    if "_limits" in old:
        return {name.lstrip("_"): value for name, value in old.items()}
    matrix = old["_matrix"] if "_matrix" in old else old["network"].matrix
    if "_given" in old:
        return {"A": matrix if old["_given"] is None else old["_given"]}
    parameters, time = old["_parameters"], old["_time"]
    if "_values" in old:
        given = dict(zip(parameters, old["_values"], strict=True))
    else:
        given = parameters.given
    if isinstance(time, tuple):
        time = time[0] if time else None
    network = {"S": matrix, "rates": old["_given_rates"], "species": old["_species"]}
    return network | {"parameters": given, "time": time}
