"""The library as other processes meet it: a type checker, a worker, a fresh Python."""

import multiprocessing
import os
import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import geco_lib as gl

SAVED = Path(__file__).parents[1] / "saved"


def test_every_public_name_is_exported_to_a_strict_type_checker(tmp_path):
    modules = [found.name for found in pkgutil.walk_packages(gl.__path__, "geco_lib.")]
    lines = []
    for name in ["geco_lib", *(name for name in modules if "._" not in name)]:
        for export in import_module(name).__all__:
            lines.append(f"from {name} import {export} as name_{len(lines)}")
    (tmp_path / "program.py").write_text("\n".join(lines), encoding="utf-8")
    # As for an installed package, what mypy thinks of our own files is not shown.
    options = ["--strict", "--follow-imports=silent", "program.py"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(gl.__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("release", ["8c26773", "501448b", "85216c6"])
@pytest.mark.parametrize("name", ["problem", "solution"])
def test_an_old_pickle_opens_before_the_library_is_imported(release, name):
    data = pickle.loads((SAVED / f"{release}.pickle").read_bytes())[name]
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    answer = subprocess.check_output([sys.executable, "-c", code], input=data)
    assert answer.decode().strip() == name.capitalize()


def test_a_worker_takes_a_system_and_a_scheme_and_returns_a_solution():
    problem = gl.problems.npzd()
    arguments = problem.system, (0, 1), problem.y0, gl.BBKS2(0.75)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        solution = pool.apply(gl.solve, arguments)
    assert_array_equal(solution.y, gl.solve(*arguments).y)
