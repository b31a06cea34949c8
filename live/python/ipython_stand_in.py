"""The little of IPython that the page has. The real one would slow every start."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import NoReturn

PACKAGES = "It has NumPy, SciPy, SymPy, Matplotlib and geco_lib."
_REMEDY = "For more, download the page as a notebook and run it in Jupyter."


class NotOnThisPage(ImportError):
    """The reader asked for something that Jupyter has and the page lacks."""

    def __init__(self, wish: str, instead: str = "") -> None:
        sentences = [f"This page lacks {wish}.", instead, _REMEDY]
        super().__init__(" ".join(filter(None, sentences)))


class NoKeyboard(io.TextIOBase):
    """A stand-in for sys.stdin. A worker cannot wait for the page's answer."""

    def read(self, *_: object) -> NoReturn:
        raise NotOnThisPage("input()", "Write the value into the cell.")

    readline = read


def no_debugger(*_: object, **__: object) -> NoReturn:
    raise NotOnThisPage("a debugger", "Print the values instead.")


@dataclass
class HTML:
    data: str

    def _repr_html_(self) -> str:
        return self.data


@dataclass
class Markdown:
    data: str

    def _repr_markdown_(self) -> str:
        return self.data


@dataclass
class Latex:
    data: str

    def _repr_latex_(self) -> str:
        return self.data


class Math(Latex):
    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.data.strip('$')}$"


def modules(display: Callable[..., None]) -> dict[str, ModuleType]:
    """Return the entries for sys.modules."""
    offered = {kind.__name__: kind for kind in (HTML, Latex, Markdown, Math)}
    inner = _module("IPython.display", display=display, **offered)
    # Matplotlib asks these two of any IPython that it finds.
    outer = _module("IPython", get_ipython=lambda: None, version_info=(9, 0))
    vars(outer).update(display=inner, __path__=[])
    return {"IPython": outer, "IPython.display": inner}


def _module(name: str, **contents: object) -> ModuleType:
    def refuse(wish: str) -> NoReturn:
        if wish.startswith("_"):  # Python itself asks, and expects this answer.
            raise AttributeError(wish)
        instead = "Of IPython it has display, HTML, Latex, Markdown and Math."
        raise NotOnThisPage(f"{name}.{wish}", instead)

    module = ModuleType(name)
    vars(module).update(contents, __getattr__=refuse)
    return module
