"""Check that the pins install from wheels on every Python and system that we support.

pip's resolver finds the wheels for each target. It reads a marker for the Python that
runs it, not for the target, so the markers are evaluated here: those of the pins before
pip is asked, and those of the wheels' own requirements afterwards.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from environment import NEWEST, OLDEST
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


class System(NamedTuple):
    sys_platform: str
    platform_system: str
    platform_machine: str
    wheel_tags: tuple[str, ...]


def _manylinux(machine: str) -> tuple[str, ...]:
    """Return the tags of glibc 2.17 to 2.28, the newest that NumPy's wheels ask for."""
    tags = [f"manylinux_2_{minor}" for minor in range(17, 29)]
    return tuple(f"{tag}_{machine}" for tag in (*tags, "manylinux2014"))


SYSTEMS = {
    "Linux": System("linux", "Linux", "x86_64", _manylinux("x86_64")),
    "Linux on Arm": System("linux", "Linux", "aarch64", _manylinux("aarch64")),
    "macOS": System("darwin", "Darwin", "arm64", ("macosx_14_0_arm64",)),
    "macOS on Intel": System("darwin", "Darwin", "x86_64", ("macosx_14_0_x86_64",)),
    "Windows": System("win32", "Windows", "AMD64", ("win_amd64",)),
}
# A package may exclude the early releases of a Python, so the first of each is tried.
PYTHONS = [f"3.{minor}.0" for minor in range(OLDEST[1], NEWEST[1] + 1)]
# The README says that JupyterLab needs a compiler there.
WITHOUT_WHEELS = {("macOS on Intel", "requirements-lab.txt")}


class Wheel(NamedTuple):
    name: str
    version: str
    pythons: SpecifierSet
    requirements: list[Requirement]
    is_pure: bool  # so that it serves every system


class Target(NamedTuple):
    python: str
    system: System

    def needs(self, requirement: Requirement, extra: str = "") -> bool:
        environment = {
            "python_full_version": self.python,
            "python_version": self.python.rpartition(".")[0],
            "os_name": "nt" if self.system.sys_platform == "win32" else "posix",
            "sys_platform": self.system.sys_platform,
            "platform_system": self.system.platform_system,
            "platform_machine": self.system.platform_machine,
            "extra": extra,
        }
        return not requirement.marker or requirement.marker.evaluate(environment)


def read_pins(path: Path, target: Target) -> list[str]:
    lines = path.read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if line[:1].isalnum()]
    return [
        f"{canonicalize_name(p.name)}{p.specifier}" for p in pins if target.needs(p)
    ]


def resolve(pins: list[str], target: Target) -> dict[str, Wheel]:
    """Return the wheel that pip chooses for each pin. It says so if there is none."""
    with tempfile.TemporaryDirectory() as unused:
        command = [sys.executable, "-m", "pip", "install", "-q", "--dry-run"]
        command += ["--ignore-installed", "--no-deps", "--only-binary=:all:"]
        command += ["--report=-", f"--target={unused}"]
        command += [f"--python-version={target.python}"]
        command += [f"--platform={tag}" for tag in target.system.wheel_tags]
        report = json.loads(subprocess.check_output([*command, *pins]))
    wheels = {}
    for entry in report["install"]:
        metadata = entry["metadata"]
        wheels[canonicalize_name(metadata["name"])] = Wheel(
            canonicalize_name(metadata["name"]),
            metadata["version"],
            SpecifierSet(metadata.get("requires_python", "")),
            [Requirement(text) for text in metadata.get("requires_dist", [])],
            entry["download_info"]["url"].endswith("-none-any.whl"),
        )
    return {pin: wheels[canonicalize_name(Requirement(pin).name)] for pin in pins}


def faults(wheels: list[Wheel], target: Target) -> Iterator[str]:
    """Yield what keeps these wheels from being a whole environment on the target."""
    pinned = {wheel.name: wheel for wheel in wheels}
    waiting = [(wheel.name, "") for wheel in wheels]
    for name, extra in waiting:
        if target.python not in pinned[name].pythons:
            yield f"{name} needs Python {pinned[name].pythons}"
        for requirement in pinned[name].requirements:
            if not target.needs(requirement, extra):
                continue
            found = pinned.get(canonicalize_name(requirement.name))
            if found is None or found.version not in requirement.specifier:
                yield f"{name} needs {requirement}, which no pin gives"
            else:
                extras = {(found.name, wanted) for wanted in requirement.extras}
                waiting += extras - set(waiting)


def check(target: Target, files: list[Path], known: dict[str, Wheel]) -> set[str]:
    """Return the faults of the pins. A pure wheel is found once, and then `known`."""
    pins = {file: read_pins(file, target) for file in files}
    new = [pin for file in files for pin in pins[file] if pin not in known]
    try:
        wheels = known | resolve(new, target)
    except subprocess.CalledProcessError:
        return {"a pin has no wheel; pip names it above"}
    known |= {pin: wheel for pin, wheel in wheels.items() if wheel.is_pure}
    # The first file is installed alone, and each of the others on top of it.
    sets = [{*pins[files[0]], *pins[file]} for file in files]
    return {f for one in sets for f in faults([wheels[pin] for pin in one], target)}


def main() -> None:
    paths = [ROOT / "requirements.txt", *sorted(ROOT.glob("requirements-*.txt"))]
    known: dict[str, Wheel] = {}
    failed = False
    for label, system in SYSTEMS.items():
        files = [path for path in paths if (label, path.name) not in WITHOUT_WHEELS]
        for python in PYTHONS:
            found = sorted(check(Target(python, system), files, known))
            print(f"Python {python}, {label}:", "; ".join(found) or "ok", flush=True)
            failed |= bool(found)
    if failed:
        sys.exit("Mend these pins, as CONTRIBUTING.md says under Renew the pins.")


if __name__ == "__main__":
    main()
