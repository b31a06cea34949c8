"""The check of the pins reads every marker for the target, not for this machine."""

import pytest
from check_pins import SYSTEMS, Target, Wheel, faults, read_pins
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

LINUX = Target("3.11.0", SYSTEMS["Linux"])
WINDOWS = Target("3.15.0", SYSTEMS["Windows"])


def wheel(name, *requirements, pythons=""):
    needs = [Requirement(text) for text in requirements]
    return Wheel(name, "1.0", SpecifierSet(pythons), needs, is_pure=True)


def test_a_marker_chooses_the_pin(tmp_path):
    path = tmp_path / "requirements.txt"
    lines = ['A==1; python_version < "3.15"', 'A==2; python_version >= "3.15"', "-e ."]
    path.write_text("\n".join(lines))
    assert read_pins(path, LINUX) == ["a==1"] and read_pins(path, WINDOWS) == ["a==2"]


@pytest.mark.parametrize(
    ("wheels", "unfit"),
    [
        ([wheel("a", pythons=">=3.11.5")], LINUX),
        ([wheel("a", 'b; sys_platform == "win32"')], WINDOWS),
        ([wheel("a", 'b>1; python_version < "3.12"'), wheel("b")], LINUX),
        ([wheel("a", 'b[x]; os_name == "nt"'), wheel("b", 'c; extra == "x"')], WINDOWS),
    ],
)
def test_a_fault_is_found_on_its_own_target(wheels, unfit):
    for target in LINUX, WINDOWS:
        assert len(list(faults(wheels, target))) == (target == unfit)
