"""The grammar of derived values, against Python's own arithmetic."""

import contextlib
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hev_ems.gateway.expression import MAX_DEPTH, MAX_LENGTH, parse

OPERATORS = ["+", "-", "*", "/", "%", "<", "<=", ">", ">=", "==", "!="]
seeded = settings(derandomize=True, deadline=None, max_examples=200)


def random_text(chance, depth=4):
    """Few brackets, so precedence matters. `not` hides that Python's `and` gives an operand."""
    if depth == 0 or chance.random() < 0.15:
        return chance.choice(["a", "b", "c", "0", "1", "2.5", ".5", "1e1", "0x10"])
    x, y, z = (random_text(chance, depth - 1) for _ in range(3))
    forms = [f"{x} {chance.choice(OPERATORS)} {y}"] * 7 + [f"-{x}", f"+{x}", f"({x})", f"abs({x})"]
    forms += [f"min({x}, {y})", f"max({x},{y},{z})", f"({x} if {y} else {z})"]
    return chance.choice([*forms, f"(not {x})", f"(not (not {x} or {y} and {z}))"])


def test_random_expressions_equal_pythons():
    chance, finite = random.Random(0), 0
    for _ in range(800):
        text = random_text(chance)
        values = {name: chance.choice([0.0, 1.0, chance.uniform(-9, 9)]) for name in "abc"}
        ours = parse(text).evaluate(values)
        try:
            expected = eval(text, {}, values)
        except ZeroDivisionError:
            assert math.isnan(ours), text
        else:
            assert ours == expected, text
            finite += 1
    assert finite > 500


@seeded
@given(
    st.integers(0, 10**6), st.dictionaries(st.sampled_from("abc"), st.floats() | st.just(9**999))
)
def test_any_values_give_a_finite_number_or_nan(seed, values):
    result = parse(random_text(random.Random(seed))).evaluate(values)
    assert type(result) is float and not math.isinf(result)


WORDS = [*OPERATORS, *"(),. a1e_", "if ", " else ", "not ", " or ", "min(", "0x", "²", "٣"]


@seeded
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=9).map("".join))
def test_any_text_is_refused_plainly_or_evaluates(text):
    expression = None
    with contextlib.suppress(ValueError):
        expression = parse(text)
    if expression:
        assert not math.isinf(expression.evaluate(dict.fromkeys(expression.names, 1.0)))


def test_names_may_have_a_frame_and_be_words_of_python():
    expression = parse("Pack.Limit * in + 2nd_Gear - max(min, 1e3)")
    assert expression.names == {"Pack.Limit", "in", "2nd_Gear", "min"}
    assert expression.evaluate({"Pack.Limit": 300, "in": 4, "2nd_Gear": 1, "min": 5}) == 201


@pytest.mark.parametrize(
    "text",
    ["x", "x*0", "x>1", "1!=x", "not x", "min(1,x)", "max(1,x)", "1 if x else 1", "x or 1", "1/0"],
)
def test_an_invalid_value_never_becomes_a_number(text):
    for values in ({}, {"x": math.nan}, {"x": math.inf}):
        assert math.isnan(parse(text).evaluate(values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [("x if 0 else 2", 2), ("0 and x", 0), ("3 or x", 1), ("2 and 3", 1), ("2 < 1 < x", 0)],
)
def test_a_value_that_is_not_needed_may_be_invalid(text, expected):
    assert parse(text).evaluate({}) == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "but the expression ends"),
        ("(a", r"expected '\)'"),
        ("a if b", "expected 'else'"),
        ("a = 1", "at character 3, not '=' .write =="),
        ("1,5", "a decimal mark is a point"),
        ("9 ** 9", "no powers"),
        ("a.b.c", "at character 4"),
        ("a[0]", "at character 2"),
        ("'a'", "at character 1"),
        ("open(1)", "no function open"),
        ("abs(1, 2)", "one value, not 2"),
        ("min(1)", "two values or more"),
        ("1e999", "too large"),
        ("0x" + "f" * 300, "too large"),
        ("1" + " " * MAX_LENGTH, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(text, complaint):
    with pytest.raises(ValueError, match=complaint):
        parse(text)


@pytest.mark.parametrize(
    ("left", "right"), [("(", ")"), ("-", ""), ("not ", ""), ("abs(", ")"), ("0 if 0 else ", "")]
)
def test_depth_is_limited_but_a_long_sum_is_not_deep(left, right):
    assert parse(left * MAX_DEPTH + "1" + right * MAX_DEPTH).evaluate({}) == 1
    with pytest.raises(ValueError, match="nested deeper"):
        parse(left * (MAX_DEPTH + 1) + "1" + right * (MAX_DEPTH + 1))
    assert parse("+".join("1" * 500)).evaluate({}) == 500
