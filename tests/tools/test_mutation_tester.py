"""The mutation tester finds what tests miss, and holds its list to the truth."""

import os
import subprocess
import sys

import mutants
import mutations
import pytest

SOURCE = """
LIMIT: int = 3

def climb(x: int) -> int:
    if x < LIMIT:
        x += LIMIT
    return x
"""
TESTS = """
from sample import climb

def test_climb():
    assert climb(0) == 3
"""
LIST = """
[sample]
tests = ["test_sample.py"]
only = ["LIMIT", "climb", "gone"]

[[sample.survivors]]
reason = "This is wrong: the test kills it."
mutants = ["LIMIT: LIMIT: int = {3 => 4}"]
"""


def names(source):
    return [mutant.name for mutant in mutations.mutants(source, "sample.py")]


def test_a_mutant_keeps_its_name_when_lines_move():
    assert names(SOURCE) == names(f'"""A docstring."""\nimport os\n{SOURCE}')
    assert "climb: {x += LIMIT => pass}" in names(SOURCE)


def test_like_mutants_have_different_names():
    found = names("def f():\n    g()\n    g()")
    assert found == ["f: {g() => pass}", "f: {g() => pass} #2"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="The tester needs fork.")
def test_a_run_fails_on_an_unlisted_survivor_and_on_a_stale_entry(tmp_path):
    files = {"sample.py": SOURCE, "test_sample.py": TESTS, "list.toml": LIST}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    done = subprocess.run(
        [sys.executable, mutants.__file__, "list.toml"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "sample.py: 10 mutants, 2 survive" in done.stdout
    assert "with the reason:\n    climb: if x {< => <=} LIMIT:" in done.stdout
    assert "off the list:\n    LIMIT: LIMIT: int = {3 => 4}" in done.stdout
    assert "sample.py has no gone" in done.stdout
    assert {name: (tmp_path / name).read_text() for name in files} == files
