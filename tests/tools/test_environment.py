"""The environment that make sets up."""

import os
import sys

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


@pytest.mark.parametrize("minor", [9, 16])
def test_a_python_without_pins_is_named_in_one_line(minor, made, monkeypatch):
    monkeypatch.setattr(sys, "version_info", (3, minor, 0))
    with pytest.raises(SystemExit, match=rf"3.11 to 3.15, .* is 3.{minor}\. .*PYTHON="):
        environment.main()
    assert not made


@pytest.mark.skipif(os.name == "nt", reason="it runs a shell script, as make does")
@pytest.mark.parametrize(
    ("version", "chosen", "replaced"),
    [
        ("3 9", False, True),
        ("", False, True),
        ("3 16", False, True),
        ("3 12", False, False),
        ("3 12", True, True),
        ("3 13", True, False),
    ],
)
def test_a_retry_replaces_an_unfit_environment(
    made, tmp_path, monkeypatch, version, chosen, replaced
):
    monkeypatch.setattr(sys, "version_info", (3, 13, 0))
    leave_environment(tmp_path, version)
    sys.argv += ["--chosen"] * chosen
    environment.main()
    assert [call["clear"] for call in made] == [True] * replaced
