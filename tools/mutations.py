"""The small changes to a module that its tests ought to notice.

A mutant is named by its function and its text, as in "f: return a {+ => -} b", so the
name stays the same when lines move.
"""

import ast
import copy
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from operator import eq
from types import CodeType
from typing import NamedTuple

_OPERATORS: dict[type, list[type]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.Mult],
    ast.Pow: [ast.Mult],
    ast.MatMult: [ast.Add],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.BitXor: [ast.BitOr],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}
_PAIRS = (
    "min/max Min/Max minimum/maximum fmin/fmax argmin/argmax any/all One/Zero "
    "floor/ceil sin/cos real/imag inf/nan"
)
_OPPOSITES = dict(pair.split("/") for pair in _PAIRS.split())
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_OPPOSITES["ceiling"] = "floor"
# A call of one of these is replaced by each of the arguments at these places.
_BYPASSED = {"abs": [0], "where": [1, 2]}

_ASSIGNMENTS = ast.Assign | ast.AugAssign | ast.AnnAssign
_DELETED = _ASSIGNMENTS | ast.Expr | ast.Return | ast.Raise | ast.Break | ast.Continue
_CONTEXT = 12  # A name shows this many words and signs on each side of the change.


class Mutant(NamedTuple):
    scope: str  # the function or the constant that is changed
    name: str
    line: int
    code: CodeType  # of the whole module


def mutants(source: str, filename: str) -> Iterator[Mutant]:
    """Yield the mutants of a module, in the order of its text."""
    tree = ast.parse(source)
    seen: Counter[str] = Counter()
    for scope, statement, parent, node in _places(tree, "", tree):
        before = _first_line(statement)
        for variant in _variants(node, parent):
            ast.fix_missing_locations(ast.copy_location(variant, node))
            _swap(parent, node, variant)
            after = _first_line(variant if node is statement else statement)
            # Python warns of a mutant such as 0[i], which the tests will kill anyway.
            with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
                code = compile(tree, filename, "exec")
            _swap(parent, variant, node)
            name = f"{scope}: {_difference(before, after)}"
            seen[name] += 1
            if seen[name] > 1:
                name += f" #{seen[name]}"
            yield Mutant(scope, name, node.lineno, code)


def _places(
    parent: ast.AST, scope: str, statement: ast.AST
) -> Iterator[tuple[str, ast.AST, ast.AST, ast.stmt | ast.expr]]:
    """Yield each node that has an effect, after its scope, statement and parent."""
    hints = getattr(parent, "annotation", None), getattr(parent, "returns", None)
    for node in list(ast.iter_child_nodes(parent)):
        if node in hints or _is_declaration(node):
            continue
        inner = scope
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            inner = f"{scope}.{node.name}".lstrip(".")
        elif isinstance(node, _ASSIGNMENTS) and not scope:
            inner = re.split(r"\W", ast.unparse(node))[0]
        enclosing = node if isinstance(node, ast.stmt) else statement
        if isinstance(node, ast.stmt | ast.expr):
            yield inner, enclosing, parent, node
        yield from _places(node, inner, enclosing)


def _is_declaration(node: ast.AST) -> bool:
    """Return whether `node` is a docstring, or is there for type checkers alone."""
    match node:
        case ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
            return True
        case ast.AnnAssign(annotation=ast.Name("TypeAlias")):
            return True
        case ast.Assign(value=ast.Call(ast.Name("TypeVar"))):
            return True
        case ast.Assign([ast.Name("__all__")]) | ast.AugAssign(ast.Name("__all__")):
            return True
    return False


def _variants(node: ast.AST, parent: ast.AST) -> Iterator[ast.AST]:
    """Yield what may stand in the place of `node`."""
    if isinstance(node, _DELETED):
        yield ast.Pass()
    if isinstance(parent, ast.If | ast.IfExp) and node is parent.test:
        yield ast.Constant(True)
        yield ast.Constant(False)
    match node:
        case ast.Constant(bool(truth)):
            yield ast.Constant(not truth)
        case ast.Constant(int(number) | float(number)):
            yield ast.Constant(number + 1)
            if number:
                yield ast.Constant(0 * number)
        case ast.UnaryOp():
            yield node.operand
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign():
            for new in _OPERATORS.get(type(node.op), []):
                yield _changed(node, op=new())
        case ast.Compare():
            for k, old in enumerate(node.ops):
                for new in _OPERATORS[type(old)]:
                    yield _changed(node, ops=[*node.ops[:k], new(), *node.ops[k + 1 :]])
        case ast.Name(name, ast.Load()) if name in _OPPOSITES:
            yield _changed(node, id=_OPPOSITES[name])
        case ast.Attribute(_, name, ast.Load()) if name in _OPPOSITES:
            yield _changed(node, attr=_OPPOSITES[name])
        case ast.Call(ast.Name(name) | ast.Attribute(_, name)):
            for k in _BYPASSED.get(name, []):
                yield node.args[k]
            for keyword in node.keywords:
                others = [other for other in node.keywords if other is not keyword]
                yield _changed(node, keywords=others)


def _changed(node: ast.AST, **fields: object) -> ast.AST:
    variant = copy.copy(node)
    vars(variant).update(fields)
    return variant


def _swap(parent: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for field, value in ast.iter_fields(parent):
        if value is old:
            setattr(parent, field, new)
        elif isinstance(value, list) and old in value:
            value[value.index(old)] = new


def _first_line(statement: ast.AST) -> str:
    lines = ast.unparse(statement).splitlines()
    return next(line for line in lines if not line.startswith("@"))


def _difference(before: str, after: str) -> str:
    """Return the change as {old => new}, with the text around it."""
    old, new = (re.findall(r"\w+(?:\.\d+)?|[<>=!*]+|.", s) for s in (before, after))
    start = _shared(old, new)
    end = _shared(old[start:][::-1], new[start:][::-1])
    left = "".join(old[:start][-_CONTEXT:])
    right = "".join(old[len(old) - end :][:_CONTEXT])
    removed, added = ("".join(words[start : len(words) - end]) for words in (old, new))
    return f"{left}{{{removed} => {added}}}{right}".strip()


def _shared(first: list[str], second: list[str]) -> int:
    """Return the number of entries with which both lists begin."""
    return sum(takewhile(bool, map(eq, first, second)))
