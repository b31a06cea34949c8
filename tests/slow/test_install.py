"""Each way of installing the committed library works in a clean environment."""

import subprocess
import sys

import pytest
from chapters import ROOT

USE = """
import pathlib, sys, geco_lib as gl
folder = pathlib.Path(gl.__file__).parent
assert folder.is_relative_to(sys.prefix) and (folder / "py.typed").exists()
problem = gl.problems.npzd()
gl.solve(problem.system, problem.t_span, problem.y0).plot()
assert round(gl.critical_step("GeCo2", gl.problems.five_by_five().system), 4) == 0.3571
"""


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_install(kind, tmp_path):
    def run(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    run("git", "clone", "-q", ROOT, "source")
    target = f"git+{(tmp_path / 'source').as_uri()}"
    if kind != "git":
        run(sys.executable, "-m", "build", f"--{kind}", "-o", "dist", "source")
        (target,) = (tmp_path / "dist").iterdir()
    run(sys.executable, "-m", "venv", "clean")
    python = tmp_path / "clean" / "bin" / "python"
    run(python, "-m", "pip", "install", "-q", "--no-compile", target)
    run(python, "-c", USE)
