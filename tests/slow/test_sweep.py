"""Any value in a "Try it" gives a sound picture, or one plain sentence.

With SWEEP_SHEETS=folder, each chapter's pictures are saved there as one image, and all
that it printed as a text file.
"""

import os
from pathlib import Path

import numpy as np
import pytest
import values_beyond_the_paper
import values_of_the_applications
import values_of_the_theory
from chapters import NAMES, WITHOUT_TRY_IT
from sweep import Case, TryIt, contact_sheet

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


@pytest.fixture(scope="module")
def lemmas():
    return TryIt("lemmas")


LINE = "plt.plot([0, 1]); "


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("1 / 0", "a traceback"),
        ("print('ValueError in factor.')", "a raw message"),
        ("print('It is wrong.')", "names none"),
        ("print('factor is wrong.'); print('And more.')", "one sentence"),
        (LINE + "np.log(0); plt.show()", "a stray warning"),
        (LINE + "print('factor is wrong.')", "left open"),
        ("plt.plot([np.nan]); plt.axhline(1); plt.show()", "is empty"),
        (LINE + "plt.ylim(5, 6); plt.show()", "is empty"),
        (LINE + "plt.gca().set_box_aspect(100); plt.show()", "collapsed"),
        (LINE + "plt.plot([], label='MPE'); plt.legend(); plt.show()", "no curve"),
        (LINE + "plt.title(f'R = {np.nan}'); plt.show()", "it shows nan"),
    ],
)
def test_the_sweep_finds_each_kind_of_fault(body, fault, lemmas):
    shown = lemmas.judge(Case(f"def explore(*values): {body}"))
    assert len(shown.faults) == 1 and fault in shown.faults[0]


@pytest.mark.parametrize(
    ("values", "slopes"),
    [
        ("factor = sp.Piecewise((1, h < 0), (2, True))", ["$3$", "$6$"]),
        ("factor = sp.Piecewise((2, h > 0), (1, True))", ["$3$", "$6$"]),
        ("factor = sp.Piecewise((1, abs(h) < 0.1), (2, True))", ["$3$", "$3$"]),
        ("factor = sp.sin(h) / h", ["$3$", "$3$"]),
        ("factor = sp.sin(h) / h; increment = 1 + h", ["$1$", "$1$"]),
        ("factor = abs(h) / h", ["$-3$", "$3$"]),
        ("increment = sp.cos(3 * h)", ["$1$", "$-1$"]),
    ],
)
def test_the_slopes_of_a_readers_product(values, slopes, lemmas):
    row = lemmas.run(values, render=False).printed.splitlines()[-1]
    assert row.split()[:2] == slopes


@pytest.mark.parametrize(
    ("values", "limits"),
    [
        ("step = 100", [1, 1]),
        ("mine = 'BBKS1'; step = 1000", [1, 1]),
        ("mine = gl.GBBKS1(sigma=lambda x: x * [2, 1])", [1, 0.5]),
    ],
)
def test_a_factor_is_drawn_with_a_jump_only_if_it_has_one(values, limits):
    left, _ = TryIt("gbbks1").run(values, render=False).panels
    factor = left.lines[0].get_ydata()
    (gap,) = np.flatnonzero(np.isnan(factor))
    assert factor[[gap - 1, gap + 1]] == pytest.approx(limits, abs=1e-3)
