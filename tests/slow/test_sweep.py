"""Any value in a "Try it" gives a sound picture, or one plain sentence.

With SWEEP_SHEETS=folder, each chapter's pictures are saved there as one image, and all
that it printed as a text file.
"""

import os
from pathlib import Path

import pytest
import values_beyond_the_paper
import values_of_the_applications
import values_of_the_theory
from chapters import NAMES, WITHOUT_TRY_IT
from sweep import TryIt, contact_sheet

CASES = (
    values_of_the_theory.CASES
    | values_of_the_applications.CASES
    | values_beyond_the_paper.CASES
)


@pytest.mark.parametrize("name", [n for n in NAMES if n not in WITHOUT_TRY_IT])
def test_other_values(name):
    assert CASES.get(name), f"give values for {name} in tests/slow/values_*.py"
    section = TryIt(name)
    pictures, log, faults = [], [], []
    for case in [*section.common_cases(), *CASES[name]]:
        shown = section.judge(case)
        label = case.values.replace("\n", "; ") or "as printed"
        pictures += [(label, picture) for picture in shown.pictures]
        log.append(f">>> {label}\n{shown.printed}")
        if shown.faults:
            faults.append(f"{log[-1]}    FAULT: {'; '.join(shown.faults)}")
    if folder := os.environ.get("SWEEP_SHEETS"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, f"{name}.txt").write_text("".join(log), encoding="utf-8")
        if pictures:
            contact_sheet(pictures, Path(folder, f"{name}.png"))
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
