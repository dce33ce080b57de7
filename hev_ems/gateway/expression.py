"""A small grammar for values that are derived from signals. The text is never run as code.

    choice     = either ["if" either "else" choice]
    either     = both {"or" both}
    both       = negation {"and" negation}
    negation   = "not" negation | comparison
    comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum        = product {("+" | "-") product}
    product    = signed {("*" | "/" | "%") signed}
    signed     = ("+" | "-") signed | number | name | function "(" choice {"," choice} ")"
                 | "(" choice ")"

NaN stands for an invalid value, and spreads to every result that needs it.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

MAX_LENGTH = 1000
MAX_DEPTH = 16

_Values = Mapping[str, float]
_Term = Callable[[_Values], float]
_Operation = Callable[[float, float], float]

_WORD = r"\d*[A-Za-z_]\w*"  # some databases begin names with a digit
_TOKEN = re.compile(
    r"(?P<number>(?:0[xX][\da-fA-F]+|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)(?![\w.]))"
    rf"|(?P<name>{_WORD}(?:\.{_WORD})?)"
    r"|[<>=!]=|\*\*|&&|\|\||[\d.]+|\S",
    re.ASCII,
)
_KEYWORDS = {"and", "or", "not", "if", "else"}
_HINTS = {
    "=": "write == to compare",
    "&&": "write and",
    "||": "write or",
    "!": "write not",
    "?": "write A if CONDITION else B",
    "if": "write A if CONDITION else B",
    ",": "a decimal mark is a point",
    "**": "there are no powers",
    "^": "there are no powers",
}
_SUMS: dict[str, _Operation] = {"+": operator.add, "-": operator.sub}
_PRODUCTS: dict[str, _Operation] = {
    "*": operator.mul,
    "/": lambda left, right: left / right if right else math.nan,
    "%": lambda left, right: left % right if right else math.nan,
}
_COMPARISONS: dict[str, _Operation] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"abs": abs, "max": max, "min": min}


@dataclass(frozen=True)
class Expression:
    text: str
    names: frozenset[str]
    _term: _Term = field(repr=False, compare=False)

    def evaluate(self, values: _Values) -> float:
        """A finite number, or NaN: for a name without a value, an overflow or a division by 0."""
        try:
            return self._term(values)
        except OverflowError:  # an integer that no float can hold
            return math.nan


def parse(text: str) -> Expression:
    """Raises a ValueError that gives the place and the cause."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
    parser = _Parser(text)
    term = parser.whole()
    return Expression(text, frozenset(parser.names), term)


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


class _Parser:
    def __init__(self, text: str) -> None:
        found = [
            _Token(each.lastgroup, each[0], each.start() + 1) for each in _TOKEN.finditer(text)
        ]
        self._ahead = [_Token(None, "", len(text) + 1), *reversed(found)]
        self._depth = 0
        self.names: set[str] = set()

    def whole(self) -> _Term:
        term = self._choice()
        if self._ahead[-1].text:
            self._refuse("an operator or the end")
        return term

    def _choice(self) -> _Term:
        term = self._either()
        if not self._takes("if"):
            return term
        condition = self._either()
        self._expect("else")
        return _chosen(condition, term, self._nested(self._choice))

    def _either(self) -> _Term:
        return _logical(self._listed(self._both, "or"), decisive=True)

    def _both(self) -> _Term:
        return _logical(self._listed(self._negation, "and"), decisive=False)

    def _negation(self) -> _Term:
        if self._takes("not"):
            return _applied(operator.not_, [self._nested(self._negation)])
        return _compared(*self._chain(self._sum, _COMPARISONS))

    def _sum(self) -> _Term:
        return _folded(*self._chain(self._product, _SUMS))

    def _product(self) -> _Term:
        return _folded(*self._chain(self._signed, _PRODUCTS))

    def _signed(self) -> _Term:
        if self._takes("-"):
            return _applied(operator.neg, [self._nested(self._signed)])
        if self._takes("+"):
            return self._nested(self._signed)
        if self._takes("("):
            term = self._nested(self._choice)
            self._expect(")")
            return term
        kind, text, _ = self._ahead[-1]
        if kind is None or text in _KEYWORDS:
            self._refuse("a number, a name or '('")
        self._ahead.pop()
        if kind == "number":
            return _constant(text)
        if self._takes("("):
            return self._call(text)
        self.names.add(text)
        return lambda values: _finite(float(values.get(text, math.nan)))

    def _call(self, name: str) -> _Term:
        if name not in _FUNCTIONS:
            raise ValueError(f"there is no function {name}, only {', '.join(_FUNCTIONS)}")
        arguments = self._listed(lambda: self._nested(self._choice), ",")
        self._expect(")")
        if (name == "abs") != (len(arguments) == 1):
            expected = "one value" if name == "abs" else "two values or more"
            raise ValueError(f"{name} takes {expected}, not {len(arguments)}")
        return _applied(_FUNCTIONS[name], arguments)

    def _listed(self, part: Callable[[], _Term], separator: str) -> list[_Term]:
        terms = [part()]
        while self._takes(separator):
            terms.append(part())
        return terms

    def _chain(
        self, part: Callable[[], _Term], operations: dict[str, _Operation]
    ) -> tuple[_Term, list[tuple[_Operation, _Term]]]:
        first, rest = part(), []
        while self._ahead[-1].text in operations:
            rest.append((operations[self._ahead.pop().text], part()))
        return first, rest

    def _nested(self, part: Callable[[], _Term]) -> _Term:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ValueError(
                f"the expression is nested deeper than the limit of {MAX_DEPTH} levels"
            )
        term = part()
        self._depth -= 1
        return term

    def _takes(self, text: str) -> bool:
        if found := self._ahead[-1].text == text:
            self._ahead.pop()
        return found

    def _expect(self, text: str) -> None:
        if not self._takes(text):
            self._refuse(repr(text))

    def _refuse(self, expected: str) -> NoReturn:
        _, text, column = self._ahead[-1]
        if not text:
            raise ValueError(f"expected {expected}, but the expression ends")
        hint = f" ({_HINTS[text]})" if text in _HINTS else ""
        raise ValueError(f"expected {expected} at character {column}, not {text[:40]!r}{hint}")


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan


def _constant(text: str) -> _Term:
    try:
        value = float.fromhex(text) if "x" in text.lower() else float(text)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"the number {text[:40]} is too large")
    return lambda _: value


def _applied(function: Callable[..., float], terms: list[_Term]) -> _Term:
    def applied(values: _Values) -> float:
        arguments = [term(values) for term in terms]
        return math.nan if any(map(math.isnan, arguments)) else float(function(*arguments))

    return applied


def _folded(first: _Term, rest: list[tuple[_Operation, _Term]]) -> _Term:
    def folded(values: _Values) -> float:
        result = first(values)
        for operation, term in rest:
            result = operation(result, term(values))
        return _finite(result)

    return folded if rest else first


def _compared(first: _Term, rest: list[tuple[_Operation, _Term]]) -> _Term:
    def compared(values: _Values) -> float:
        left = first(values)
        for holds, term in rest:
            right = term(values)
            if math.isnan(left) or math.isnan(right):
                return math.nan
            if not holds(left, right):
                return 0.0
            left = right
        return 1.0

    return compared if rest else first


def _logical(terms: list[_Term], decisive: bool) -> _Term:
    """Stops at the first term whose truth is `decisive`."""

    def logical(values: _Values) -> float:
        for term in terms:
            if math.isnan(value := term(values)):
                return value
            if bool(value) is decisive:
                return float(decisive)
        return float(not decisive)

    return logical if terms[1:] else terms[0]


def _chosen(condition: _Term, then: _Term, otherwise: _Term) -> _Term:
    def chosen(values: _Values) -> float:
        truth = condition(values)
        return truth if math.isnan(truth) else (then if truth else otherwise)(values)

    return chosen
