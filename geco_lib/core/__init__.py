"""The paper, in code: its four schemes, and the analysis of their steady states.

Read `phi`, `equations` and `analysis` for the theory, then `steps` and `root` for the
same schemes in floating point. The library runs this code, with one shortcut: `root` is
the sure, slow solver of a gBBKS stage. A quicker one, in `schemes`, usually runs first,
and leaves to `root` only the stages that it cannot solve to full accuracy. Nothing here
checks its input or imports from the rest of the package.

The core alone finds GeCo2's Jacobian on two species that exchange, at y* = (1, 1):

>>> from geco_lib.core import analysis, equations
>>> model = equations.LinearModel(sp.Matrix([[-1, 1], [1, -1]]))
>>> x, dt = model.unknown(), sp.Symbol("dt", positive=True)
>>> stages = equations.geco2(model, x, dt)
>>> states = [x, *(unknown for unknown, _ in stages)]
>>> at_rest = analysis.ChainRule({amount: 1 for state in states for amount in state})
>>> analysis.jacobian(stages, x, at_rest.partial)[0, 1].expand()
-dt**2*phi(2*dt) + dt
"""

from . import analysis, equations, phi, root, steps

__all__ = ["analysis", "equations", "phi", "root", "steps"]
