"""Typeset equations in lines that are narrow enough for a page."""

import re
from collections.abc import Iterable
from itertools import count
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from ..systems import LinearSystem, ReactionSystem, System
from ._model import DT, Entry, Loss, Rate, Slope, T, rewriter
from ._read import HasEquations, read

Line: TypeAlias = tuple[sp.Basic, sp.Expr]

_LINE, _PART = 40, 22  # the widths, in letters, of a line and of a part left unnamed
_FREE_LETTERS = "abcegh"  # for long parts; the schemes use d and f
_PRODUCT = 45  # a precedence that brackets sums, but not products
_I, _M = sp.Dummy("i"), sp.Dummy("m")
_SPECIES = sp.Dummy("1"), sp.Dummy("2"), sp.Dummy("3")
_STEP = sp.Symbol(r"\Delta t")
_LETTERS = {Slope: "f", Rate: "v", Loss: r"\ell"}


class _Row(sp.Function):
    """``(name, index, *arguments)``, such as f_i(x)."""

    is_real = True

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        name, index, *arguments = map(printer._print, self.args)
        text = f"{name}_{{{index}}}" + f"({', '.join(arguments)})" * bool(arguments)
        return f"{{{text}}}^{{{exp}}}" if exp else text


class _Over(sp.Function):
    """``(operator, term)``: a sum, product, maximum or minimum over the species m."""

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        return rf"\Big({self.bare(printer)}\Big)" + (f"^{{{exp}}}" if exp else "")

    def bare(self, printer: LatexPrinter) -> str:
        return rf"\{self.args[0].name}_m {printer.parenthesize(self.args[1], _PRODUCT)}"


def _ordered(sum_: sp.Expr) -> list[sp.Expr]:
    """Return the terms of a sum: t or x first, and those with a minus sign last."""

    def rank(term: sp.Expr) -> tuple[bool, ...]:
        is_start = re.fullmatch(r"t|x_\{\w+\}", sp.latex(term))
        return not is_start, term.could_extract_minus_sign(), term.has(_STEP)

    return sorted(sum_.as_ordered_terms(), key=rank)


class _Printer(LatexPrinter):
    """Writes x + Δt/2 p f as one would: plain things first, sums over species last."""

    def _as_ordered_terms(self, sum_: sp.Expr, order: None = None) -> list[sp.Expr]:
        return _ordered(sum_)

    def _print_Mul(self, product: sp.Expr) -> str:
        if not (product.is_Mul and product.has(_Row, _STEP)):
            return super()._print_Mul(product)
        if product.could_extract_minus_sign():
            return f"- {self.parenthesize(-product, _PRODUCT)}"

        def rank(factor: sp.Expr) -> int:
            if isinstance(factor, _Over):
                return 3
            return 1 if factor.has(_Over) else 2 if factor.has(_Row) else 0

        groups = [sp.Mul(*g) for _, g in sorted(sp.sift(product.args, rank).items())]
        # A group that only divides belongs under the fraction bar of the others.
        if len(groups) == 1 or any(sp.numer(g) == 1 for g in groups[1:]):
            return super()._print_Mul(product)
        texts = [self.parenthesize(group, _PRODUCT) for group in groups]
        if isinstance(groups[-1], _Over):
            texts[-1] = groups[-1].bare(self)
        return r"\,".join(texts)


_latex = _Printer().doprint


def scheme_latex(scheme: HasEquations) -> str:
    """Return a scheme's equations for species i, or else for one reaction."""
    # Equations can only be read for a given number of species. So they are read for
    # three and for two, and count as general if all five rows then look alike.
    a, b, c = sp.symbols("a b c")
    binding = ReactionSystem([[-1, 1], [-1, 1], [1, -1]], [a * b, c], [a, b, c])
    exchange = _rows(scheme, LinearSystem([[-1, 1], [1, -1]]))
    try:
        rows = _rows(scheme, binding)
        reaction = r"1+2\rightleftharpoons 3"
    except (IndexError, ValueError):  # it is written for one reactant
        rows = exchange
        reaction = r"1\rightleftharpoons 2"
    title = rf"\text{{{scheme.name.replace('_', ' ')}}}"
    general = {tuple(_relabel(line, k, _I) for line in r) for k, r in rows + exchange}
    if len(general) == 1:  # the same for each species, however many there are
        return typeset(general.pop(), title)
    return typeset(rows[0][1], rf"{title}\text{{, species 1 of }}{reaction}")


def _relabel(expression: sp.Basic, old: sp.Symbol, new: sp.Symbol) -> sp.Basic:
    """Rename a free index."""
    # SymPy does not look inside what it has replaced, so this shields the sums.
    bound = {over: over for over in expression.atoms(_Over)}
    return expression.xreplace(bound | {old: new})


def _rows(scheme: HasEquations, system: System) -> list[tuple[sp.Symbol, list[Line]]]:
    """Return the lines of each species, with the sums over all species folded."""
    species = _SPECIES[: len(system.names)]
    equations = read(scheme, system, len(species))
    labels: dict[sp.Basic, sp.Basic] = {DT: _STEP, T: sp.Symbol("t")}
    columns: dict[tuple[sp.Basic, ...], sp.Symbol] = {}
    lines: list[list[Line]] = []
    numbers = count(1)

    def define(name: str, column: Iterable[sp.Basic] | None = None) -> list[sp.Basic]:
        """Return the rows of a named state. A `column` becomes its defining line."""
        rows = [_Row(sp.Symbol(name), k) for k in species]
        columns[tuple(rows)] = sp.Symbol(name)
        if column is not None:
            lines.append(list(zip(rows, column, strict=True)))
        return rows

    def state(column: tuple[sp.Basic, ...]) -> sp.Symbol:
        """Return a state's name. One that is no stage gets a letter with a hat."""
        if column not in columns:
            columns[column] = define(f"uhat^({next(numbers)})", column)[0].args[0]
        return columns[column]

    def rule(node: sp.Basic) -> sp.Basic:
        if isinstance(node, Entry):
            i = node.args[0]
            t, *y = node.args[1].entries
            time = [] if t == labels[T] else [t]
            name = sp.Symbol(_LETTERS[node.func])
            return _Row(name, _SPECIES[i], *time, state(tuple(y)))
        if isinstance(node, AppliedUndef) and hasattr(node, "given"):
            # A user's weight takes single amounts, but is shown as σ_i(x, u).
            starts = range(0, len(node.args), len(species))
            states = [state(node.args[k : k + len(species)]) for k in starts]
            name, _, i = node.name.partition("_")
            if i:
                return _Row(sp.Symbol(name), species[int(i) - 1], *states)
            return sp.Function(name)(*states)
        return labels.get(node) or _fold(node, species)

    labels.update(zip(equations.x, define("x"), strict=True))
    for name, stage in zip(equations.stage_names, equations.stages, strict=True):
        labels.update(zip(stage.unknown, define(name), strict=True))
    rewrite = rewriter(rule)
    for stage in equations.stages:
        pairs = zip(stage.unknown, stage.right, strict=True)
        lines.append([(labels[left], rewrite(right)) for left, right in pairs])
    return [(k, [sp.Tuple(*line[i]) for line in lines]) for i, k in enumerate(species)]


def _fold(node: sp.Basic, species: tuple[sp.Symbol, ...]) -> sp.Basic:
    """Write a_1 + a_2 + a_3 as the sum of a_m, and likewise for other operators."""
    operators = {sp.Add: "sum", sp.Mul: "prod", sp.Max: "max", sp.Min: "min"}
    if node.func not in operators:
        return node
    args = set(node.args)
    for first in node.args:
        if first.free_symbols.intersection(species) == {species[0]}:
            terms = {_relabel(first, species[0], k) for k in species}
            if terms <= args:
                term = _relabel(first, species[0], _M)
                args = args - terms | {_Over(sp.Symbol(operators[node.func]), term)}
    return node if args == set(node.args) else node.func(*args)


def typeset(lines: Iterable[Line], title: str = "") -> str:
    """Return aligned equations. Long parts get a name and a line of their own."""
    lines = list(lines)
    taken = {str(s) for line in lines for s in line[1].free_symbols}
    primed = (letter + "'" * k for k in count() for letter in _FREE_LETTERS)
    names = (name for name in primed if name not in taken)
    parts: dict[sp.Basic, sp.Basic] = {}
    rows = [f"&{title}"] if title else []

    def name_if_long(node: sp.Basic) -> sp.Basic:
        if node.is_Pow and _width(node.exp) > _PART / 2:
            terms = (term.as_coeff_Mul() for term in sp.Add.make_args(node.exp))
            exponent = sum(c * (e if e.is_Atom else named(e)) for c, e in terms)
            return node.base**exponent
        is_long = node.is_Piecewise or (node.is_Add and _width(node) > _PART)
        return named(node) if is_long else node

    def named(node: sp.Basic) -> sp.Basic:
        # A part from inside a sum over m is defined for species i, and used with m.
        bound = node.replace(_Over, lambda *_: sp.Dummy()).has(_M)
        part = _relabel(node, _M, _I) if bound and not node.has(_I) else node
        if part not in parts:
            name = sp.Symbol(next(names), real=True)
            parts[part] = _Row(name, _I) if part.has(_I) else name
            rows.extend(_broken(parts[part], part))
        return parts[part] if part is node else _relabel(parts[part], _I, _M)

    shorten = rewriter(name_if_long)
    for left, right in lines:
        rows += _broken(left, sp.Add(*map(shorten, sp.Add.make_args(right))))
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _width(expression: sp.Basic) -> int:
    """Count the letters that are printed. A command such as a Greek letter is one."""
    text = re.sub(r"\\(left|right|frac|Big)|[\s{}_^]", "", sp.latex(expression))
    return len(re.sub(r"\\[A-Za-z]+", "x", text))


def _broken(left: sp.Basic, right: sp.Expr) -> list[str]:
    """Return one equation as rows."""
    first, *terms = _ordered(right)
    rows = [f"{_latex(left)} &= {_latex(first)}"]
    width = _width(first)
    for term in terms:
        width += 1 + _width(term)
        if width > _LINE:
            rows.append(r"&\quad")
            width = _width(term)
        text = _latex(term)
        rows[-1] += f" {text}" if text.startswith("-") else f" + {text}"
    return rows
