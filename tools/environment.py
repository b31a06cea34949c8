"""Make .venv with the Python that runs this file, unless a fit one is there.

This file must run on a Python that is too old for the rest, to be able to say so.
"""

import subprocess
import sys
import venv
from pathlib import Path

# The pins have wheels for these. On a newer Python, pip would compile NumPy in silence.
OLDEST = (3, 11)
NEWEST = (3, 15)
FOLDER = Path(".venv")


def version_inside() -> "tuple[int, ...]":
    """Return the version of the environment's Python; nothing if it does not work."""
    ask = "import pip, sys; print(*sys.version_info[:2])"
    try:
        answer = subprocess.run([FOLDER / "bin/python", "-c", ask], capture_output=True)
    except OSError:
        return ()
    return tuple(map(int, answer.stdout.split()))


def main() -> None:
    inside, here = version_inside(), sys.version_info[:2]
    chosen = "--chosen" in sys.argv  # the user named this Python
    if OLDEST <= inside <= NEWEST and (inside == here or not chosen):
        return
    if not OLDEST <= here <= NEWEST:
        oldest, newest, this = (f"{v[0]}.{v[1]}" for v in (OLDEST, NEWEST, here))
        sys.exit(
            f"The book's pinned packages are for Python {oldest} to {newest}, but this "
            f"is {this}. Install one of those and name it, as in: "
            f"make book PYTHON=python{newest}"
        )
    print(f"Making {FOLDER} with Python {sys.version.split()[0]}.", flush=True)
    venv.create(FOLDER, clear=True, symlinks=True, with_pip=True)


if __name__ == "__main__":
    main()
