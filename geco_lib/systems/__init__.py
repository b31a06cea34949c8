"""Right-hand sides y' = S v(t, y) and their production-destruction split.

A `ReactionSystem` checks what the user wrote (`_reaction`), and `_kinetics` does the
rest. It rewrites the rates in a plain notation (`_expressions`), and splits them into
one-way rates (`_split`) by what `_signs` knows of them. From these come quotients and
derivatives (`_calculus`) and the times of switches (`_switches`). `_lambdify` writes
code for a formula, with `_functions` for what SymPy cannot write, and `_evaluation`
runs it.
"""

from ._base import RightHandSide, StepFailure, System
from ._calculus import difference_quotient
from ._empty import LEAST_AMOUNT, NEGLIGIBLE, STAND_IN, TRACE
from ._expressions import BRANCHES, exact, fraction
from ._kinetics import HIGHEST_ROOT
from ._lambdify import COMPARISONS, Code, call, lambdify
from ._linear import LinearSystem
from ._network import Network, left_null_space, mass_balance, operator
from ._reaction import ReactionSystem

__all__ = ["LinearSystem", "ReactionSystem", "System"]
