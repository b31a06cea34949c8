"""The environment that make sets up."""

import os
import sys
from pathlib import Path

import environment
import pytest


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Run in an empty folder, and record each environment that would be made."""
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(environment.venv, "create", lambda *a, **k: calls.append(k))
    monkeypatch.setattr(sys, "argv", ["environment.py"])
    return calls


def leave_environment(folder, version):
    python = folder / ".venv" / "bin" / "python"
    python.parent.mkdir(parents=True)
    python.write_text(f"#!/bin/sh\necho {version}\n")
    python.chmod(0o755)


def test_an_old_python_is_named_in_one_line(made, monkeypatch):
    monkeypatch.setattr(sys, "version_info", (3, 9, 6))
    with pytest.raises(SystemExit, match=r"^Python 3.11 or newer .* is 3.9; .*PYTHON="):
        environment.main()
    assert not made


@pytest.mark.skipif(os.name == "nt", reason="it runs a shell script, as make does")
@pytest.mark.parametrize(
    ("version", "chosen", "replaced"),
    [
        ("3 9", False, True),
        ("", False, True),
        ("3 99", False, False),
        ("3 99", True, True),
    ],
)
def test_a_retry_replaces_an_unfit_environment(
    made, tmp_path, version, chosen, replaced
):
    leave_environment(tmp_path, version)
    sys.argv += ["--chosen"] * chosen
    environment.main()
    assert [call["clear"] for call in made] == [True] * replaced


def test_no_workflow_has_both_a_schedule_and_the_publishing():
    folder = Path(__file__).parents[2] / ".github" / "workflows"
    texts = [path.read_text(encoding="utf-8") for path in folder.glob("*.yml")]
    jobs = sorted(("schedule:" in text, "deploy-pages" in text) for text in texts)
    assert jobs == [(False, True), (True, False)]
