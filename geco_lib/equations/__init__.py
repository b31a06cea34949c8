"""Read a scheme's equations, evaluate them, solve them and typeset them."""

from ..core.equations import Pairs
from ..core.phi import phi
from ._latex import scheme_latex, typeset
from ._model import DT, Entry, Loss, Model, Point, Slope, T, given, nodes, rewriter
from ._newton import solve_dense
from ._numbers import with_phi
from ._read import Block, Equations, read
from ._solve import solve_step

__all__ = ["Entry", "Equations", "Model", "Pairs", "given", "phi", "read"]
__all__ += ["scheme_latex", "solve_step", "typeset"]
