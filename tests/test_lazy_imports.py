"""The slow parts of SciPy are loaded only by the calls that need them."""

import subprocess
import sys

PROGRAM = """
import sys
import geco_lib as gl

gl.solve(gl.LinearSystem([[-1, 2], [1, -2]]), (0, 1), [1, 2])
loaded = {"scipy.optimize", "scipy.integrate", "scipy.interpolate"} & set(sys.modules)
assert not loaded, f"write `import scipy`, and name {loaded} where it is used"
assert "ivp" in dir(gl) and not hasattr(gl, "ipv")
from geco_lib import *
assert ivp is gl.ivp
"""


def test_a_run_loads_none_of_them():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
