"""The package keeps its released names, and its imports point one way."""

import ast
import inspect
import pkgutil
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

import geco_lib as gl
import geco_lib.plotting

PACKAGE = Path(gl.__file__).parent
RELEASED = Path(__file__).with_name("released_names.txt").read_text().splitlines()[1:]
MODULES = [found.name for found in pkgutil.walk_packages(gl.__path__, "geco_lib.")]
PUBLIC = ["geco_lib", *(name for name in MODULES if "._" not in name)]
# Each part may import only from the parts before it.
LAYERS = [
    *("core", "_checks", "_display", "_old_pickles", "saved", "systems", "_hypotheses"),
    *("equations", "schemes", "symbolic", "stability", "plotting", "integrate"),
    *("ivp", "problems", "__init__"),
]


def test_every_released_name_and_parameter_is_still_there():
    for name, *released in map(str.split, RELEASED):
        value = attrgetter(name)(gl)
        if released:
            parameters = inspect.signature(value).parameters
            assert [p for p in parameters if p in released] == released, name


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_module_lists_its_own_names_and_no_others(name):
    module = import_module(name)
    for export in module.__all__:
        value = getattr(module, export)
        assert not inspect.ismodule(value) or value.__name__.startswith("geco_lib")


def test_every_built_in_scheme_is_a_scheme():
    assert all(issubclass(getattr(gl, name), gl.Scheme) for name in gl.schemes.__all__)


def imports(path):
    """Yield each name of ours that a file imports, as a path from the package."""
    here = path.relative_to(PACKAGE).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None)
            for alias in node.names:
                name = [*(module.split(".") if module else []), *alias.name.split(".")]
                assert name[0] != "geco_lib", "imports within the package are relative"
                if getattr(node, "level", 0):
                    yield *here[: -node.level], *name


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda p: str(p.relative_to(PACKAGE))
)
def test_imports_point_one_way_and_use_no_other_parts_private_names(path):
    own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    for part, *inside in imports(path):
        if part != own:
            assert LAYERS.index(part) < LAYERS.index(own), part
            assert not any(name.startswith("_") for name in inside), (part, inside)
