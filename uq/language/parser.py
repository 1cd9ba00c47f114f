"""Text to syntax tree, by recursive descent."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from uq.errors import SpecError, unknown
from uq.language.categories import code_name
from uq.language.functions import FUNCTIONS
from uq.language.reductions import REDUCTIONS

MAX_NESTING = 40


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Category(Variable):
    """A text, as the constant that holds its code. It is the right side of a comparison."""


@dataclass(frozen=True)
class Reduction(Variable):
    """A number that is taken from a curve. Its `name` is its own text, such as `max(sway)`.

    A method sees it as an output of that name, and so need know nothing of curves.
    """

    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Chain:
    """Operations applied left to right. It is flat, so that a long sum needs no recursion."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Comparison:
    left: "Node"
    operator: str
    right: "Node"


@dataclass(frozen=True)
class Junction:
    """`and` or `or`. There is no node for `not`: it is pushed down into the comparisons."""

    operator: str
    conditions: tuple["Condition", ...]


Condition = Comparison | Junction
Node = Constant | Variable | Call | Chain | Condition

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_BEFORE_A_SIGN = {*_OPPOSITE, *"+-*/(,", "**", "and", "or", "not"}
# A text has no escapes, so that a Windows path can be written as it is.
QUOTED = r"""'[^']*'|"[^"]*"|[‘’‚][^‘’']*[‘’']|[“”„][^“”"]*[“”"]|«[^»]*»"""
_TOKEN = re.compile(
    rf"(?P<text>{QUOTED})"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/<>(),]|(?:and|or|not)\b)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<other>\S)"
)
# What word processors put in place of the keyboard's signs.
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_TEXT_OR_TYPESET = re.compile("|".join([QUOTED, *_TYPESET]))
_HINTS = {
    **dict.fromkeys("'\"‘’‚“”„«", "this quote is not closed"),
    "^": "write powers with **",
    "=": "compare with ==, <= or >=",
    "&": "write 'and'",
    "|": "write 'or', or abs(...)",
    "%": "write mod(a, b), or a share as 0.05",
    ",": "write numbers with a decimal point and no comma",
    "if": "write where(condition, a, b)",
    "in": "write x == a or x == b",
}


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class Parsed(NamedTuple):
    tree: Node
    names: tuple[str, ...]
    """All that it uses, in order of appearance. Those of its texts' constants are among them.
    A reduction's name stands for all that is inside it."""
    variables: tuple[str, ...]
    """The same, with the names inside each reduction in its place."""
    numbers: tuple[str, ...]
    """The names that it uses otherwise than in a comparison with a text."""


def parse(text: str) -> Parsed:
    parser = _Parser(_TEXT_OR_TYPESET.sub(lambda match: _TYPESET.get(match[0], match[0]), text))
    tree = parser.disjunction()
    if parser.next.kind != "end":
        raise parser.unexpected()
    return Parsed(tree, tuple(dict.fromkeys(_names(tree))), tuple(parser.uses), tuple(+parser.uses))


def parts(node: Node) -> tuple[Node, ...]:
    match node:
        case Call(_, arguments) | Reduction(_, _, arguments) | Junction(_, arguments):
            return arguments
        case Chain(first, rest):
            return first, *(operand for _, operand in rest)
        case Comparison(left, _, right):
            return left, right
    return ()


def _names(node: Node) -> Iterator[str]:
    if isinstance(node, Variable):
        yield node.name
    else:
        for part in parts(node):
            yield from _names(part)


def _spelled(tokens: Sequence[str]) -> str:
    """With the usual spaces, so that a reduction has one name however it is typed."""
    text = ""
    for before, last, token in zip(["", "", *tokens], ["", *tokens], tokens, strict=False):
        is_sign = last in ("+", "-") and before in _BEFORE_A_SIGN
        is_call = token == "(" and last not in _BEFORE_A_SIGN
        is_tight = is_sign or is_call or last in ("", "(", "**") or token in (")", ",", "**")
        text += token if is_tight else f" {token}"
    return text


def require_condition(node: Node, where: str) -> Condition:
    if not isinstance(node, Condition):
        raise SpecError(f"{where} needs a comparison, such as 'y > 0'")
    return node


def _negate(condition: Condition) -> Condition:
    if isinstance(condition, Comparison):
        return Comparison(condition.left, _OPPOSITE[condition.operator], condition.right)
    operator = "or" if condition.operator == "and" else "and"
    return Junction(operator, tuple(_negate(part) for part in condition.conditions))


def _misplaced(text: _Token) -> SpecError:
    return SpecError(
        f"unexpected text {text.text[:60]} at character {text.column}: a text has no order and no "
        "value, so only compare it with a categorical input, by == or !="
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self.uses: Counter[str] = Counter()
        """How often each name is used as a number."""
        self._tokens = (
            _Token(str(match.lastgroup), match.group(), match.start() + 1)
            for match in _TOKEN.finditer(text)
        )
        self._end = _Token("end", "", len(text) + 1)
        self._depth = 0
        self._taken: list[str] = []
        self.next = next(self._tokens, self._end)

    def unexpected(self, wanted: str = "") -> SpecError:
        kind, text, column = self.next
        if kind == "text":
            return _misplaced(self.next)
        found = "the formula ends too early" if kind == "end" else f"unexpected {text!r}"
        hint = _HINTS.get(text, wanted)
        return SpecError(f"{found} at character {column}" + (f": {hint}" if hint else ""))

    def disjunction(self) -> Node:
        with self._nested():
            return self._junction("or", lambda: self._junction("and", self._negation))

    def _take(self) -> str:
        text, self.next = self.next.text, next(self._tokens, self._end)
        self._taken.append(text)
        return text

    def _accept(self, *symbols: str) -> str | None:
        return self._take() if self.next.text in symbols else None

    def _close(self) -> None:
        if not self._accept(")"):
            raise self.unexpected("expected ')'")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise SpecError(f"the formula is nested more than {MAX_NESTING} deep")
        yield
        self._depth -= 1

    def _junction(self, word: str, operand: Callable[[], Node]) -> Node:
        parts = [operand()]
        while self._accept(word):
            parts.append(operand())
        if len(parts) == 1:
            return parts[0]
        return Junction(word, tuple(require_condition(p, f"each side of {word!r}") for p in parts))

    def _negation(self) -> Node:
        if not self._accept("not"):
            return self._comparison()
        with self._nested():
            return _negate(require_condition(self._negation(), "'not'"))

    def _comparison(self) -> Node:
        first = left = self._side()
        links: list[Comparison] = []
        while operator := self._accept(*_OPPOSITE):
            if links and isinstance(left, Variable):  # It is a side of two comparisons.
                self.uses[left.name] += 1
            right = self._side()
            links.append(self._link(left, operator, right))
            left = right
        if links:
            return links[0] if len(links) == 1 else Junction("and", tuple(links))
        if isinstance(first, _Token):
            raise _misplaced(first)
        return first

    def _side(self) -> Node | _Token:
        """A text stays a token until the other side says whose category it is."""
        if (token := self.next).kind != "text":
            return self._sum()
        self._take()
        return token

    def _link(self, left: Node | _Token, operator: str, right: Node | _Token) -> Comparison:
        if isinstance(left, _Token):
            return self._text_comparison(right, operator, left)
        if isinstance(right, _Token):
            return self._text_comparison(left, operator, right)
        return Comparison(left, operator, right)

    def _text_comparison(self, side: Node | _Token, operator: str, text: _Token) -> Comparison:
        if operator not in ("==", "!=") or not isinstance(side, Variable):
            raise _misplaced(text)
        category = Category(code_name(side.name, text.text[1:-1]))
        self.uses.update({side.name: -1, category.name: 0})
        return Comparison(side, operator, category)

    def _sum(self) -> Node:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _chain(self, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        first = operand()
        rest = []
        while operator := self._accept(*operators):
            rest.append((operator, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def _signed(self) -> Node:
        if sign := self._accept("+", "-"):
            with self._nested():
                return Chain(Constant(float(f"{sign}1")), (("*", self._signed()),))
        base = self._atom()
        if not self._accept("**"):
            return base
        with self._nested():
            return Chain(base, (("**", self._signed()),))

    def _atom(self) -> Node:
        if self.next.kind == "number":
            text = self._take()
            if math.isinf(float(text)):
                raise SpecError(f"the number {text[:30]} is too large")
            return Constant(float(text))
        if self.next.kind == "name":
            name = self._take()
            if self._accept("("):
                return self._call(name)
            if name == "pi":
                return Constant(math.pi)
            self.uses[name] += 1
            return Variable(name)
        if self._accept("("):
            inner = self.disjunction()
            self._close()
            return inner
        raise self.unexpected("expected a number, a name or '('")

    def _call(self, name: str) -> Node:
        if name not in FUNCTIONS and name not in REDUCTIONS:
            raise SpecError(unknown("function", name, FUNCTIONS | REDUCTIONS))
        start = len(self._taken) - 2
        arguments = [self.disjunction()]
        while self._accept(","):
            arguments.append(self.disjunction())
        self._close()
        if name in REDUCTIONS and (len(arguments) == 1 or name not in FUNCTIONS):
            if (len(arguments) > 1) != (name == "at"):
                usage = "a curve and a place, as in at(y, 2.5)" if name == "at" else "one curve"
                raise SpecError(f"{name}() takes {usage}")
            return Reduction(_spelled(self._taken[start:]), name, tuple(arguments))
        wanted = FUNCTIONS[name].arguments
        if wanted not in (None, len(arguments)):
            raise SpecError(f"{name}() takes {wanted} argument(s), not {len(arguments)}")
        return Call(name, tuple(arguments))
