"""The quantities whose tails an event is about."""

import math
from dataclasses import dataclass

from uq.errors import SpecError
from uq.language import Event
from uq.language.formula import Values, evaluate
from uq.language.parser import Call, Chain, Comparison, Constant, Junction, Node, Variable


@dataclass(frozen=True)
class Side:
    """One comparison of an event, as `sign * quantity >= level`."""

    quantity: Node
    sign: float
    level: float

    @property
    def name(self) -> str:
        return spell(self.quantity)


def sides_of(event: Event, constants: Values) -> list[Side]:
    sides = [_side(comparison, constants) for comparison in event.comparisons]
    directions = {(side.quantity, side.sign) for side in sides}
    for quantity, sign in directions:
        if (quantity, -sign) in directions and not event.is_union:
            raise SpecError(
                f"this bounds {spell(quantity)} on both sides, which is no tail: ask for the "
                "probability beyond each bound"
            )
    return sides


def _side(comparison: Comparison, constants: Values) -> Side:
    if comparison.operator[0] not in "<>":
        raise SpecError(f"a tail needs < or >, not {comparison.operator}")
    sign = 1.0 if comparison.operator[0] == ">" else -1.0
    left, right = (_constant(node, constants) for node in (comparison.left, comparison.right))
    if left is not None and right is not None:
        raise SpecError(f"nothing varies in {spell(comparison)}")
    if right is not None:
        quantity, level = comparison.left, sign * right
    elif left is not None:
        quantity, sign, level = comparison.right, -sign, -sign * left
    else:
        quantity, level = Chain(comparison.left, (("-", comparison.right),)), 0.0
    if not math.isfinite(level):
        raise SpecError(f"the level in {spell(comparison)} is not a finite number")
    # Rounded values may well equal the level.
    strict = "=" not in comparison.operator
    return Side(quantity, sign, math.nextafter(level, math.inf) if strict else level)


def _constant(node: Node, constants: Values) -> float | None:
    try:
        return float(evaluate(node, constants))
    except KeyError:
        return None


def spell(node: Node) -> str:
    """A part of a formula as text."""

    def enclosed(part: Node) -> str:
        return spell(part) if isinstance(part, Constant | Variable | Call) else f"({spell(part)})"

    match node:
        case Constant(value):
            return f"{value:.12g}"
        case Variable(name):
            return name
        case Call(function, arguments):
            return f"{function}({', '.join(map(spell, arguments))})"
        case Chain(Constant(-1), (("*", operand),)):
            return f"-{enclosed(operand)}"
        case Chain(first, rest):
            return enclosed(first) + "".join(f" {sign} {enclosed(part)}" for sign, part in rest)
        case Comparison(left, operator, right):
            return f"{spell(left)} {operator} {spell(right)}"
        case Junction(word, conditions):
            return f" {word} ".join(map(enclosed, conditions))
