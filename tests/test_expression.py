import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amf import InputError
from amf.expression import calculate, identifier, names_in, parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * x ** 2", 14),
        ("-x ** 2", -4),
        ("1 < x < 3", 1),
        ("1 < x < 2", 0),
        ("not x == 2 or x % 2 == 0", 1),
        ("(x > 1) + (x > 0)", 2),
        ("sqrt(abs(-x * 8))", 4),
        ('mode == "a"', 1),
        ("gap > 0 and x < 0", 0),
        ("gap > 0 or x > 0", 1),
        ("9 ** 9 ** 9", math.inf),
    ],
)
def test_known_answers(text, value):
    assert calculate(parse(text), {"x": 2.0, "mode": "a", "gap": math.nan}) == value


@pytest.mark.parametrize("text", ["gap == 0", "not gap", "gap > 0 and 1", "gap != 0 or 0"])
def test_a_missing_value_is_neither_true_nor_false(text):
    assert math.isnan(calculate(parse(text), {"gap": math.nan}))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.__class__",
        "[1][0]",
        "lambda: 1",
        "x if x else 1",
        "f'{x}'",
        "",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        calculate(parse(text), {"x": 1.0})


@pytest.mark.parametrize(("text", "hint"), [("x ^ 2", r"as \*\*"), ("x = 2", "with ==")])
def test_common_mistakes_get_a_hint(text, hint):
    with pytest.raises(InputError, match=hint):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "x" + "+1" * 980,
        "x" + "+1" * 500,
        "-" * 1500 + "x",
        "(" * 400 + "x" + ")" * 400,
        "abs(" * 201 + "x" + ")" * 201,
        "x" + "**1" * 600,
        "x" + ".y" * 900,
    ],
    ids=lambda text: text[:8],
)
def test_a_formula_nested_too_deep_is_refused_with_the_limit(text):
    with pytest.raises(InputError, match="more than 500 levels deep"):
        parse(text)


def test_a_formula_at_the_limit_is_calculated():
    assert calculate(parse("x" + "+1" * 499), {"x": 1.0}) == 500
    assert names_in(parse("x" + "+1" * 499)) == ["x"]
    assert calculate(parse("abs(" * 199 + "x" + ")" * 199), {"x": -1.0}) == 1


@given(st.text("x1.e+-*/%()<>=!, '\"aonrtd_[]\n", max_size=14))
def test_any_text_gives_a_number_or_a_message(text):
    with contextlib.suppress(InputError):
        assert isinstance(calculate(parse(text), {"x": 1.0}), float | str)


@given(st.text(max_size=10))
def test_any_name_can_be_written_in_a_formula(name):
    assert calculate(parse(identifier(name)), {identifier(name): 3.0}) == 3
