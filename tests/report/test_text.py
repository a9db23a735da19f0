"""The text report."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_samples import single_loop, two_loops
from rich.cells import cell_len

from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import Failure
from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.result import BlockAnswer, Candidate, Comparison
from pyfmi_bridge.files.plants import read_plant
from pyfmi_bridge.report.text import comparison_text, result_text
from pyfmi_bridge.report.wording import formula, number

ONE, TWO = single_loop(), two_loops()


def test_the_verdict_comes_first_then_the_gains_then_the_evidence():
    text = result_text(ONE)
    places = [text.index(f"\n{title}") for title in ("Gains", "Warnings", "Model", "Experiment")]
    assert text.startswith("TUNED: plant.fmu\n")
    assert "the plant was not run" in text
    assert places == sorted(places)


def test_the_three_forms():
    text = result_text(ONE)
    # By hand: 0.6/1.3 and 0.6·0.3; the series times are the roots of x² − 1.3·x + 0.39.
    assert "standard  K=0.6  Ti=1.3  Td=0.3  Tf=0.03  b=0.6" in text
    assert "parallel  Kp=0.6  Ki=0.4615  Kd=0.18" in text
    assert "series    K'=0.3832  Ti'=0.8303  Td'=0.4697" in text


def test_the_interval_of_the_gain_is_that_of_the_covariance():
    assert "gain +/-3.9%, dead time +/-0.039" in result_text(ONE)  # 1.96·√(4e-4)


def test_a_failed_run_offers_no_gains_and_says_what_to_try():
    text = result_text(replace(ONE, reason="The loop did not settle.", candidates=()))
    assert text.startswith("NOT TUNED: plant.fmu\nThe loop did not settle.\n\nWhat to try")
    assert "--input names the actuator" in text  # Swapped columns can fit well enough.
    assert "K=" not in text
    assert "LimPID" not in text


def test_several_loops_show_their_interaction():
    interaction = replace(TWO.interaction, stable_in_manual=(True, False))
    text = result_text(replace(TWO, interaction=interaction))
    assert re.search(r"y1 +2\.01 +-1\.01", text)  # Wood and Berry's column: 1/(1 − 124.74/248.32)
    assert re.search(r"Niederlinski index +0\.498", text)
    assert re.search(r"u2 in manual +the rest is UNSTABLE", text)


def test_a_replaced_pid_gets_its_own_modifier():
    instance = {"path": "plant.PI", "modifier": "plant(PI(k=0.6, T=1.3))"}
    replaced = {"model": "Tuned", "file": "Tuned.mo", "instances": [instance]}
    text = result_text(replace(ONE, extras={"replace": replaced}))
    assert "plant(PI(k=0.6, T=1.3))" in text
    assert "Tuned.mo" in text
    assert "LimPID" not in text
    assert re.search(r"current +0\.9 +1\.4 +0 ", text)


@given(st.text(max_size=120), st.text(max_size=30), st.floats(1e-9, 1e9))
def test_any_names_and_numbers_fit_80_columns_and_steer_no_terminal(name, unit, size):
    signal, controller = Signal(name, unit), Controller.pid(-size, size, size / 7)
    loops = tuple(
        replace(loop, input=signal, output=signal, controller=controller) for loop in TWO.loops
    )
    rows = (Candidate(name, (controller,) * 2, False), Candidate(name, (), False, note=name))
    result = replace(TWO, source=name, loops=loops, warnings=(name,), candidates=rows)
    for text in result_text(result), comparison_text(Comparison("model", result, rows)):
        assert max(map(cell_len, text.split("\n"))) <= 80
        assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", text)


@pytest.mark.parametrize(
    ("num", "den", "delay", "text"),
    [
        ((1,), (0.49, 1.4, 1), 1, "1*exp(-1*s) / (0.7*s+1)^2"),
        ((-4, 2), (3, 1, 0), 0, "2*(-2*s+1) / (s*(3*s+1))"),
        ((1e-5,), (1, -0.2, 1), 0, "1e-5 / (1*s^2-0.2*s+1)"),
        ((1,), (1, -1), 0.1, "-1*exp(-0.1*s) / (-1*s+1)"),
    ],
)
def test_a_printed_model_can_be_typed_back_as_a_plant(num, den, delay, text):
    element, omega = TransferFunction(num, den, delay), np.array([0.1, 2.0])
    assert formula(element) == text
    assert read_plant(text).elements[0][0].response(omega) == pytest.approx(element.response(omega))


@given(st.floats(allow_nan=False, min_value=-1e300, max_value=1e300))
def test_a_number_keeps_its_digits(value):
    assert float(number(value, 4)) == pytest.approx(value, rel=5.1e-4, abs=1e-300)


def test_a_plant_that_failed_gets_advice_of_its_own():
    result = replace(ONE, reason="It diverged.", fit=None, failure=Failure.PLANT_ERROR)
    text = result_text(replace(result, rig=None, candidates=()))
    assert "runs by itself" in text
    assert "--from" not in text and "--max-time" not in text


def test_a_block_that_its_neighbours_spoilt_does_not_ask_to_repeat_a_good_run():
    block = BlockAnswer(None, None, "Repeat it when the plant is quiet.")
    one, two = (
        replace(result, loops=tuple(replace(loop, block=block) for loop in result.loops))
        for result in (ONE, TWO)
    )
    assert block.reason not in result_text(two)
    assert block.reason in result_text(replace(two, reason="No model."))
    assert block.reason in result_text(one)


def test_a_declaration_has_the_actuators_limits_or_asks_for_them():
    assert "add your actuator's yMin and yMax" in result_text(ONE)
    text = result_text(two_loops(with_rig=True))
    assert "yMax=10" in text and "add your" not in text
