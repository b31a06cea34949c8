"""A keyboard exercise gives its solution's number, or says why it has none."""

import pytest
from chapters import read
from sweep import TryIt

from geco_lib.plotting import Slip


def run_edited(chapter, cell_id, edits):
    """Run the exercise's cell with these replacements, after the set-up alone."""
    (source,) = (cell.source for cell in read(chapter).cells if cell.id == cell_id)
    for old, new in edits.items():
        assert source.count(old) == 1
        source = source.replace(old, new)
    exec(source, TryIt(chapter).names)


@pytest.mark.parametrize(
    ("steps", "words"),
    [("200", "more steps"), ("6000", "more steps"), ("8000", "1e-9: 1150")],
)
def test_a_run_that_ends_too_soon_gives_no_count(steps, words, capsys):
    run_edited("five_by_five", "d012d79b", {"0.9 *": "0.999 *", "200": steps})
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"(1000)": "(10000)"}, "still above"),
        ({"0.98, 0.01, 0.01": "0, 0.01, 0.99"}, "never above"),
    ],
)
def test_a_run_without_a_crossing_says_so(edits, words):
    with pytest.raises(Slip, match=words):
        run_edited("stiff_chain", "76b84791", edits)


def test_the_crossing_time_follows_the_step(capsys):
    run_edited("stiff_chain", "76b84791", {"0.1, 1000": "0.01, 1000"})
    assert "crossing time: 6.84" in capsys.readouterr().out


def test_the_fit_takes_a_scheme_by_name_or_as_an_object(capsys):
    for scheme in '"geco2"', "gl.GeCo2()":
        run_edited("running", "running-fit-start", {'"MPRK22"': scheme})
    by_name, as_object = capsys.readouterr().out.splitlines()
    assert by_name == as_object
