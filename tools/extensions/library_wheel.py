"""Pack the library that the chapters imported, for live cells and for downloads.

The library is pure Python, so its wheel is its files and three short lists. Writing
those here keeps the build free of the download that a build backend would need.
"""

import base64
import hashlib
import tomllib
import zipfile
from pathlib import Path

import geco_lib

PACKAGE = Path(geco_lib.__file__).parent
PROJECT = Path(__file__).parents[2]


def write_zip(path: Path, files: dict[str, bytes]) -> None:
    """Write an archive whose bytes depend on the files' contents alone."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _record(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=")
    return f"{name},sha256={digest.decode()},{len(content)}\n"


def _library_files() -> dict[str, bytes]:
    return {
        path.relative_to(PACKAGE.parent).as_posix(): path.read_bytes()
        for path in sorted([*PACKAGE.rglob("*.py"), PACKAGE / "py.typed"])
    }


def _metadata() -> bytes:
    settings = (PROJECT / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(settings)["project"]
    lines = [
        "Metadata-Version: 2.1",
        f"Name: {project['name']}",
        f"Version: {geco_lib.__version__}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {package}" for package in project["dependencies"]),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def write_source_archive(path: Path) -> None:
    """Write what pip needs to build the library, which may then have any name."""
    files = _library_files()
    for pattern in ("pyproject.toml", "README.md", "LICENSE*"):
        files |= {file.name: file.read_bytes() for file in PROJECT.glob(pattern)}
    write_zip(path, files)


def write_wheel(folder: Path) -> Path:
    version = geco_lib.__version__
    info = f"geco_lib-{version}.dist-info"
    files = _library_files()
    files[f"{info}/METADATA"] = _metadata()
    files[f"{info}/WHEEL"] = (
        b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    )
    records = "".join(_record(name, content) for name, content in files.items())
    files[f"{info}/RECORD"] = f"{records}{info}/RECORD,,\n".encode()
    wheel = folder / f"geco_lib-{version}-py3-none-any.whl"
    write_zip(wheel, files)
    return wheel
