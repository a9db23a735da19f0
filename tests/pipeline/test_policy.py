"""The policy for detuning, the verdict on its outcome, and the failure codes in storage."""

import json
import pickle
from pathlib import Path
from types import SimpleNamespace

import pytest

from pyfmi_bridge import (
    Controller,
    Failure,
    LoopResult,
    MatrixController,
    Result,
    Signal,
    Spec,
    TuningError,
    Verification,
    read_result,
)
from pyfmi_bridge.core.controller import Design
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.pipeline import outcome, retry, verdict
from pyfmi_bridge.pipeline.evidence import Trial
from pyfmi_bridge.verification.steady import is_steady, unsteadiness


def detuned(excess, spec):
    """On a plant whose Ms − 1 is ``excess`` times the design's, which K stands for."""

    def design(spec):
        return Design((Controller(spec.ms - 1, 1.0),))

    def try_out(design):
        ms = 1 + excess * design.controllers[0].k
        return Trial(design, Verification("plant", (), (), None, (ms,)))

    return retry.detuned(try_out(design(spec)), spec, design, try_out)


@pytest.mark.parametrize(("excess", "gain"), [(1.1, 0.4), (1.5, 0.3), (2.0, 0.2), (3.5, 0.12)])
def test_the_first_design_that_keeps_the_bound_on_the_plant_is_taken(excess, gain):
    trial = detuned(excess, Spec())
    assert trial.design.controllers[0].k == pytest.approx(gain)
    assert verdict.require_measured_ms(trial, Spec()) is None


def test_what_detuning_cannot_mend_is_a_warning_and_then_a_refusal():
    assert "Ms 1.60" in verdict.require_measured_ms(detuned(5, Spec()), Spec())
    with pytest.raises(TuningError, match=r"Ms 2\.20") as raised:
        verdict.require_measured_ms(detuned(10, Spec()), Spec())
    assert raised.value.code == "ms_exceeded"


def test_a_textbook_rule_is_not_detuned():
    assert detuned(3, Spec(rule="simc")).design.controllers[0].k == pytest.approx(0.4)


def test_a_code_survives_a_child_process_and_storage(tmp_path):
    error = pickle.loads(pickle.dumps(TuningError("It rang.", Failure.NOT_SETTLED)))
    loop = LoopResult(Signal("u"), Signal("y"), controller=Controller(1.0, 1.0))
    write_result(outcome.failed(Result("it", (loop,)), error), tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["failure"] == "not_settled"
    assert read_result(tmp_path).failure is Failure.NOT_SETTLED
    (tmp_path / "result.npz").unlink()
    assert read_result(tmp_path).failure is Failure.NOT_SETTLED


def test_steady_state_is_movement_within_a_band():
    window = [[1.0, 5.0], [1.3, 5.0]]
    assert unsteadiness(window, [10, 0], 0.01, [0.05, 0]) == pytest.approx([2, 0])
    assert is_steady(window, 100, 0.01) and not is_steady(window, 100, 0.01, target=[1, 3])
    assert not is_steady([1.0, float("nan")], 100, 0.01)


def test_a_matrix_pid_that_fails_under_noise_is_detuned_with_its_own_bound_on_the_gain():
    one = [[1, 0], [0, 1]]
    rows, asked = MatrixController(one, one, one, 0.1, one, one, (1, 1)).rows, []
    rig = SimpleNamespace(plant=Path("plant.fmu"), loops=[SimpleNamespace(dead_band=0, noise=1)])

    def design(spec):
        asked.append(spec)
        return Design(rows)

    def try_out(design, amplitude=1.0):
        return Trial(design, Verification("plant", (), (), None, (1.4 if asked else 3.0,) * 2))

    spec = Spec(structure="matrix", max_gain=(5.0, 5.0))
    retry.best_trial(try_out(Design(rows)), spec, design, try_out, rig, True)
    assert [(each.ms, each.max_gain) for each in asked] == [(pytest.approx(1.3), (5.0, 5.0))]
