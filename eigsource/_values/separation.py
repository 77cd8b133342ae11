"""A formula in space and time as a sum of products, Σ shape(x) × course(t).

The products are multiplied out on the syntax tree, so the sum equals the formula exactly, for any parameters.
"""

import ast
import functools
from collections.abc import Collection
from typing import NamedTuple

from eigsource._errors import InputError, brief
from eigsource._values.formula import syntax_tree
from eigsource._values.values import COORDINATES

_MOST_PRODUCTS = 64  # each is a field that the basis must follow
_ZERO, _ONE = ast.Constant(0), ast.Constant(1)
_TOO_MANY = f"multiplied out, it has over {_MOST_PRODUCTS} products of space and time. Simplify it."


class _Product(NamedTuple):
    """`course` is _ONE if the product does not change in time."""

    shape: ast.expr
    course: ast.expr


@functools.lru_cache(maxsize=256)
def separated(text: str, timed: frozenset[str]) -> tuple[tuple[str, str | None], ...]:
    """The formulas of each shape and its course, which is None for the constant one. `timed` names change in time."""
    try:
        return tuple(
            (ast.unparse(shape), None if course is _ONE else ast.unparse(course))
            for shape, course in _products(syntax_tree(text), timed)
        )
    except RecursionError:
        raise InputError("too many operators are chained or nested. Simplify the formula.") from None


def _products(node: ast.expr, timed: frozenset[str]) -> list[_Product]:
    if not _uses(node, timed):
        return [_Product(node, _ONE)]
    if not _uses(node, COORDINATES):
        return [_Product(_ONE, node)]
    products = _collected(_expanded(node, timed))
    if len(products) > _MOST_PRODUCTS:
        raise InputError(_TOO_MANY)
    return products


def _expanded(node: ast.expr, timed: frozenset[str]) -> list[_Product]:
    """Of a node that uses both space and time."""

    def of(part: ast.expr) -> list[_Product]:
        return _products(part, timed)

    match node:
        case ast.BinOp(left, ast.Add(), right):
            return of(left) + of(right)
        case ast.BinOp(left, ast.Sub(), right):
            return of(left) + of(ast.UnaryOp(ast.USub(), right))
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return [_Product(ast.UnaryOp(sign, shape), course) for shape, course in of(operand)]
        case ast.BinOp(left, ast.Mult(), right):
            return [_Product(_times(a.shape, b.shape), _times(a.course, b.course)) for a in of(left) for b in of(right)]
        case ast.BinOp(left, ast.Div(), right) if len(divisors := of(right)) == 1:
            return [_Product(*map(_over, product, divisors[0])) for product in of(left)]
        case ast.BinOp(left, ast.Pow(), ast.Constant(int() as power)) if 1 <= power <= _MOST_PRODUCTS:
            return of(functools.reduce(_times, [left] * power))
        case ast.IfExp(test, yes, no) | ast.Call(ast.Name("where"), [test, yes, no]):
            (holds,) = of(_truth(test))
            return _chosen(holds, of(yes), of(no))
        case ast.BoolOp(ast.And(), conditions):
            return of(functools.reduce(_times, map(_truth, conditions)))
        case ast.BinOp(left, ast.BitAnd(), right):
            return of(_times(left, right))
    raise InputError(
        f"{brief(ast.unparse(node))} is no sum of space × time. Write it as one, as in 20 + x*sin(t), or as "
        "sin(x)*cos(t) - cos(x)*sin(t) for sin(x - t)."
    )


def _chosen(holds: _Product, yes: list[_Product], no: list[_Product]) -> list[_Product]:
    """A test is a place and a time. Each factor is cut off by an `if` of its own, as it may have no value elsewhere."""
    here, now = holds
    products = [_Product(_if(here, shape), _if(now, course)) for shape, course in yes]
    for shape, course in no:
        if now is not _ONE and course is _ONE:  # which needs no course but the test's
            products += [_Product(shape, _ONE), _Product(ast.UnaryOp(ast.USub(), _if(here, shape)), now)]
            continue
        if here is not _ONE:
            products.append(_Product(ast.IfExp(here, _ZERO, shape), course))
        if now is not _ONE:
            products.append(_Product(_if(here, shape), ast.IfExp(now, _ZERO, course)))
    return products


def _if(test: ast.expr, value: ast.expr) -> ast.expr:
    return _times(test, value) if _ONE in (test, value) else ast.IfExp(test, value, _ZERO)


def _collected(products: list[_Product]) -> list[_Product]:
    """One product for each course."""
    by_course: dict[str, _Product] = {}
    for shape, course in products:
        if earlier := by_course.get(key := ast.dump(course)):
            shape = ast.BinOp(earlier.shape, ast.Add(), shape)
        by_course[key] = _Product(shape, course)
    return list(by_course.values())


def _uses(node: ast.expr, names: Collection[str]) -> bool:
    return any(isinstance(part, ast.Name) and part.id in names for part in ast.walk(node))


def _truth(node: ast.expr) -> ast.expr:
    """1 or 0."""
    return node if isinstance(node, ast.Compare | ast.BoolOp) else ast.Compare(node, [ast.NotEq()], [ast.Constant(0)])


def _times(left: ast.expr, right: ast.expr) -> ast.expr:
    return right if left is _ONE else left if right is _ONE else ast.BinOp(left, ast.Mult(), right)


def _over(left: ast.expr, right: ast.expr) -> ast.expr:
    return left if right is _ONE else ast.BinOp(left, ast.Div(), right)
