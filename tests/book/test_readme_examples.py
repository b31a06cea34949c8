"""The examples in the README run."""

import re

import matplotlib.pyplot as plt
import pytest
from chapters import ROOT


def test_the_examples_in_the_readme(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    names = {}
    plt.switch_backend("agg")
    for example in re.findall(r"(?s)```python\n(.*?)```", readme):
        exec(example, names)
    plt.close("all")
    assert names["solution"].y_last == pytest.approx(names["y_star"], rel=1e-2)
    printed = capsys.readouterr().out
    assert "critical step" in printed and printed.endswith("-1/(z - 1)\ninf\n")
