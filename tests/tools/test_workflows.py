"""What publishing waits for, and what every job of the workflows has."""

import re

import pytest
import yaml
from chapters import ROOT
from check_pins import PYTHONS

FOLDER = ROOT / ".github" / "workflows"
TEXTS = {path.stem: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.yml")}
JOBS = {name: yaml.safe_load(text)["jobs"] for name, text in TEXTS.items()}


def test_a_workflow_that_github_may_disable_does_not_publish():
    assert [name for name, text in TEXTS.items() if "deploy-pages" in text] == ["book"]
    assert "schedule:" not in TEXTS["book"]


def test_publishing_waits_for_lint_the_tests_and_the_build():
    needed = [JOBS["book"][name] for name in JOBS["book"]["publish"]["needs"]]
    commands = [step["run"] for job in needed for step in job["steps"] if "run" in step]
    assert commands == ["make lint test", "make book"]
    assert not any("strategy" in job for job in needed)


@pytest.mark.parametrize("name", sorted(JOBS))
def test_every_job_has_a_time_limit_and_caches_its_downloads(name):
    for job in JOBS[name].values():
        assert "timeout-minutes" in job
        for step in job["steps"]:
            if "setup-python" in step.get("uses", ""):
                assert step["with"]["cache"] == "pip"


def test_every_pinned_python_is_tried():
    tried = set(re.findall(r'"(3\.\d+)"', "".join(TEXTS.values())))
    assert tried == {python.removesuffix(".0") for python in PYTHONS}
