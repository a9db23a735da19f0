import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy import exp

from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.files.expression import parse_expression
from pyfmi_bridge.files.plants import read_plant

OMEGA = np.array([0.13, 0.9, 3.7])
S = 1j * OMEGA


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(-s)/(0.7*s+1)^2", exp(-S) / (0.7 * S + 1) ** 2),
        ("G(s) = EXP(−S) / (.7S + 1)**2;", exp(-S) / (0.7 * S + 1) ** 2),
        ("1/(s+1)(s+2)", 1 / (S + 1) / (S + 2)),
        ("1/s(2s+1)", 1 / S / (2 * S + 1)),
        ("exp(-s)/5s", exp(-S) / 5 / S),
        ("2e^(-2s)/(s²+s+1)", 2 * exp(-2 * S) / (S**2 + S + 1)),
        ("2e-3/(1e+2s+1)", 0.002 / (100 * S + 1)),
        ("3/(s+1) e^-2s", 3 * exp(-2 * S) / (S + 1)),
        ("e^-0.5*s/(s+1)", exp(-S / 2) / (S + 1)),
        ("e^{-s}·(1–2s)/[s(s+1)]", exp(-S) * (1 - 2 * S) / S / (S + 1)),
        ("-2^2/(s+1)", -4 / (S + 1)),
        ("1/(s+1)*(1-s)/(s+2)", (1 - S) / (S + 1) / (S + 2)),
        ("(s+1)^-3", (S + 1) ** -3),
        ("exp(-s/4)/(s/(2pi)+sqrt(2))", exp(-S / 4) / (S / 2 / np.pi + 2**0.5)),
        ("exp(-s)/(s+1) - 2exp(-s)/(s+3)", exp(-S) * (1 / (S + 1) - 2 / (S + 3))),
    ],
)
def test_plants_as_people_type_them(text, expected):
    np.testing.assert_allclose(read_plant(text).response(OMEGA)[:, 0, 0], expected, rtol=1e-12)


def test_a_sum_gains_no_integrator():
    assert parse_expression("1/s + 1/s^2").den == (1, 0, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s^2/(s+1)", "improper"),
        ("exp(s)/(s+1)", "not causal"),
        ("0/(s+1)", "is zero"),
        ("1/(s-s)", "divides by zero"),
        ("1/(s+1", "character 3: this bracket is never closed"),
        ("1/(s+1))", "closes nothing"),
        ("1/(0,7s+1)", "with a point"),
        ("K/(T*s+1)", "'k' means nothing"),
        ("1/(1+1/2s)", "unclear"),
        ("1/(s+1) (1-s)/(s+2)", "unclear"),
        ("1/(s2+1)", "operator is missing"),
        ("1/s^0.5", "whole number"),
        ("exp(-s^2)", "multiple of s"),
        ("1/(1+exp(-s))", "different delays"),
        ("1/((s+1)^30)^30", "limit of 40"),
        ("1e999/s", "too large"),
        ("(" * 100 + "1/s" + ")" * 100, "nested"),
        ("1+" * 5000 + "1", "longer"),
        ("", "missing"),
        ("__import__('os').getcwd()", "means nothing"),
        ("boiler.slx", "not a kind of plant"),
        ("absent.json", "no file"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_plant(text)


def _combined(parts):
    (left, a), operator, (right, b) = parts
    with np.errstate(all="ignore"):
        value = {"+": a + b, "-": a - b, "*": a * b, "": a * b, "/": a / b}[operator]
    return f"({left}){operator}({right})", value


_leaves = st.just(("s", S)) | st.integers(1, 99).map(lambda n: (str(n / 8), n / 8 + 0 * S))
_expressions = st.recursive(
    _leaves,
    lambda inner: st.tuples(inner, st.sampled_from([*"+-*/", ""]), inner).map(_combined),
    max_leaves=10,
)


@settings(max_examples=200)
@given(_expressions)
def test_an_expression_has_the_value_of_its_arithmetic(expression):
    text, expected = expression
    try:
        found = parse_expression(text).response(OMEGA)
    except InputError as error:
        assume("divides by zero" not in str(error))
        raise
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"se()+-*/^.019 ²", "exp(", "1e308", "sqrt("])) | st.text())
def test_any_text_is_a_proper_causal_plant_or_is_refused(pieces):
    with suppress(InputError):
        ((element,),) = read_plant("".join(pieces)).elements
        assert np.isfinite(element.coefficients).all()
        assert len(element.num) <= len(element.den) and element.delay >= 0 and element.den[0]


def from_json(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "plant.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return read_plant(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_json_plant_in_any_encoding(tmp_path, encoding):
    model = from_json(tmp_path, '{"name": "é", "Num": 2, "den": [0, 3, 1], "delay": 1}', encoding)
    assert list(model.elements[0][0].coefficients) == [2, 3, 1, 1]


def test_rows_are_outputs_and_elements_may_be_expressions_or_zero(tmp_path):
    model = from_json(tmp_path, {"elements": [["1/s", 0], [{"num": [2], "den": [1, 1]}, "3"]]})
    np.testing.assert_allclose(model.response(np.ones(1))[0], [[-1j, 0], [1 - 1j, 3]])


def test_every_benchmark_plant_is_read_as_written(tmp_path):
    plants = Path(__file__).parents[2] / "benchmarks" / "plants" / "batch.json"
    for entry in json.loads(plants.read_text()):
        coefficients = from_json(tmp_path, entry).elements[0][0].coefficients
        assert list(coefficients) == [*entry["num"], *entry["den"], entry["delay"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"num": [1], "den": [1, 1], "dealy": 2}, "Did you mean 'delay'"),
        ({"num": [1], "den": [1, 1], "dead_time": 2}, "Did you mean 'delay'"),
        ({"num": [1], "den": [1, 1], "delay": -2}, "not causal"),
        ({"num": [1]}, "needs 'den'"),
        ({"num": [1], "den": [0]}, "is zero"),
        ({"num": [1, 0], "den": [0, 1]}, "improper"),
        ({"elements": [["1/s", "1/s"], ["1/s"]]}, "every row"),
        ({"elements": [["1/s"]], "delay": 1}, "in each element"),
        ([{}, {}], "list of 2"),
        ('{"num": [NaN], "den": [1, 1]}', "not a finite number"),
        ('{"num": [1], "num": [2], "den": [1, 1]}', "twice"),
        ('{"num": [1],\n "den": [1, 1],}', "line 2"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_json_plants_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        from_json(tmp_path, content)
