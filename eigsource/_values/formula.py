"""Arithmetic formulas. Python's parser reads the text; only the operations listed here ever run."""

import ast
import collections
import functools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eigsource import _limits
from eigsource._errors import InputError, brief, unknown


def _test(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Make a true-or-false operation give 1.0 or 0.0, and stay undefined where an operand is."""

    def apply(*operands: Any) -> Any:
        undefined = functools.reduce(np.logical_or, map(np.isnan, operands))
        return np.where(undefined, np.nan, operation(*operands))

    return apply


def _fold(operation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(operation, operands)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


_PLAIN = "sin cos tan sinh cosh tanh exp expm1 log log1p log2 log10 sqrt abs sign floor ceil"
_INVERSE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
# name: (function, number of arguments, or None for two and more)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _PLAIN.split()},
    **{prefix + name: (getattr(np, "arc" + name), 1) for name in _INVERSE for prefix in ("a", "arc")},
    **dict.fromkeys(("atan2", "arctan2"), (np.arctan2, 2)),
    **dict.fromkeys(("min", "minimum"), (_fold(np.minimum), None)),
    **dict.fromkeys(("max", "maximum"), (_fold(np.maximum), None)),
    "ln": (np.log, 1),
    "erf": (_erf, 1),
    "hypot": (_fold(np.hypot), None),
    "pow": (np.power, 2),
    "where": (_where, 3),
}
CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _test(np.logical_not),
    ast.Lt: _test(np.less),
    ast.LtE: _test(np.less_equal),
    ast.Gt: _test(np.greater),
    ast.GtE: _test(np.greater_equal),
    ast.Eq: _test(np.equal),
    ast.NotEq: _test(np.not_equal),
    **dict.fromkeys((ast.And, ast.BitAnd), _test(_fold(np.logical_and))),
    **dict.fromkeys((ast.Or, ast.BitOr), _test(_fold(np.logical_or))),
}
_NOT_PLAIN = "only plain arithmetic is allowed: numbers, names, + - * / ^, comparisons and functions such as exp."
_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi"})


class Operation(NamedTuple):
    """`name` is a function's, or the name of an operator's class in `ast`."""

    name: str
    function: Callable[..., Any]
    arity: int


# A program is postfix: push a number, push a variable, or apply an operation to the top of the stack.
_Step = float | str | Operation


class Term(NamedTuple):
    """The value of a number, a variable or a signal; or that of the named `operation` on its `operands`."""

    value: Any
    operation: str = ""
    operands: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Formula:
    """Text that is known to be plain arithmetic, the variables that it depends on, and the signals that it names.

    The `names` include those that it depends on through its signals, such as t.
    """

    text: str
    names: frozenset[str]
    signals: tuple[tuple[str, Any], ...] = ()

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        """Evaluate in floating point. Overflow is silent: 1/(1 + exp(1000)) is 0, and callers check."""
        return collections.deque(self.terms(variables), maxlen=1)[0].value

    @property
    def program(self) -> tuple[_Step, ...]:
        """In it, names have their `spelling`."""
        return _compile(self.text)

    def terms(self, variables: Mapping[str, Any]) -> Iterator[Term]:
        """Each operand and each operation in turn, also those inside its signals. The last is the formula's value."""
        known = {**CONSTANTS, **{spelling(name): variables[name] for name in self.names if name in variables}}
        for name, signal in self.signals:
            if isinstance(signal, Formula):
                for term in signal.terms(variables):
                    yield term
            else:
                term = Term(np.asarray(signal(variables), float) if callable(signal) else signal)
            known[spelling(name)] = term.value
        stack: list[Any] = []
        for step in self.program:
            if isinstance(step, Operation):
                operands = tuple(stack[-step.arity :])
                del stack[-step.arity :]
                with np.errstate(all="ignore"):
                    term = Term(step.function(*operands), step.name, operands)
            else:
                term = Term(known[step] if isinstance(step, str) else step)
            stack.append(term.value)
            yield term

    def __repr__(self) -> str:
        return repr(self.text)


def spelling(name: str) -> str:
    """A name as Python's parser hands it over: the micro sign µ becomes the Greek letter μ, for one."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name.translate(_TYPOGRAPHY))


def stated_name(name: str, known: Collection[str]) -> str:
    """The one of the `known` names that is spelt as `name` is; else `name`."""
    return next((other for other in known if spelling(other) == spelling(name)), name)


def parse(text: str, place: str, parameters: Collection[str] = ()) -> Formula:
    """Check `text`; `place` says where it stands, for messages."""
    try:
        program = _compile(text)
    except InputError as error:
        raise InputError(f"{place} = {brief(text)}: {error}") from None
    return Formula(text, frozenset(stated_name(step, parameters) for step in program if isinstance(step, str)))


@functools.lru_cache(maxsize=256)
def _compile(text: str) -> tuple[_Step, ...]:
    pending: list[ast.expr | _Step] = [syntax_tree(text)]
    program: list[_Step] = []
    while pending:  # not recursive: a long sum is a deep tree
        item = pending.pop()
        if isinstance(item, ast.expr):
            step, operands = _step(item)
            pending += [step, *reversed(operands)]
        else:
            program.append(item)
        if len(program) > 10 * _limits.FORMULA_LENGTH:  # nested chains a < b < c repeat their middle
            raise InputError("too many nested comparisons. Join them with `and`.")
    return tuple(program)


def syntax_tree(text: str) -> ast.expr:
    if len(text) > _limits.FORMULA_LENGTH:
        raise InputError(f"{len(text):,} characters exceed the limit of {_limits.FORMULA_LENGTH:,}.")
    if np.cumsum([0] + [(ch == "(") - (ch == ")") for ch in text]).max() > _limits.FORMULA_NESTING:
        raise InputError(f"brackets are nested deeper than the limit of {_limits.FORMULA_NESTING}.")
    source = re.sub(r"\s+", " ", text.translate(_TYPOGRAPHY)).strip()
    if "#" in source:  # Python would drop the rest, later lines included
        raise InputError("a formula cannot hold a comment. Put it outside the quotes.")
    if re.search(r"[\"'\\]", source):  # keeps Python's warnings about strings out of it
        raise InputError(_NOT_PLAIN)
    try:
        return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("too many operators are chained or nested. Simplify the formula.") from None
    except (SyntaxError, ValueError):
        raise InputError("this is not arithmetic. Check the brackets, and write 2*x for 2x.") from None


def _step(node: ast.expr) -> tuple[_Step, list[ast.expr]]:
    """The step for one node, and the operands that must be on the stack before it."""
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if abs(value) > 1e308:
                raise InputError("a number is too large for floating point.")
            return float(value), []
        case ast.Name(id=name):
            return name, []
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if not _is_condition(node):
            raise InputError("& and | join bracketed comparisons: write (x > 0) & (y > 0), or use `and`.")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _operator(op, 2), [left, right]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _operator(op, 1), [operand]
        case ast.BoolOp(op=op, values=values):
            return _operator(op, len(values)), values
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return Operation("where", _where, 3), [test, body, orelse]
        case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
            return _operator(op, 2), [left, right]
        case ast.Compare(left=left, ops=ops, comparators=rights) if len(ops) > 1:
            links = zip([left, *rights], ops, rights, strict=False)
            return _step(ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in links]))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise unknown("function", name, FUNCTIONS)
            function, count = FUNCTIONS[name]
            if len(arguments) != count and (count is not None or len(arguments) < 2):
                raise InputError(f"{name} takes {count or 'two or more'} argument(s), not {len(arguments)}.")
            return Operation(name, function, len(arguments)), arguments
    raise InputError(_NOT_PLAIN)


def _operator(op: ast.AST, arity: int) -> Operation:
    return Operation(type(op).__name__, _OPERATORS[type(op)], arity)


def _is_condition(node: ast.BinOp) -> bool:
    return all(
        isinstance(side, ast.Compare | ast.BoolOp)
        or (isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr))
        for side in (node.left, node.right)
    )
