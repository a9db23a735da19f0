"""Several loops from one experiment, through the real blocks, scored on the true plant."""

import numpy as np
import pytest
from pytest import approx
from scoring import plants, score

from pyfmi_bridge import InputError, tune

pytestmark = pytest.mark.slow

PLANTS = {plant["name"]: plant for plant in plants("multiloop")}
WOOD_BERRY = PLANTS["wood_berry"]


def lag(gain, time, delay):
    return {"num": [gain], "den": [time, 1], "delay": delay}


def true_score(plant, result):
    assert result.ok, result.reason
    order = [int(loop.input.name[1:]) - 1 for loop in result.loops]
    elements = [[row[column] for column in order] for row in plant["elements"]]
    found = score({"elements": elements}, result.controllers)
    assert found.stable and max(found.ms) <= 1.5 and found.joint_peak <= 2.1
    return found


def test_wood_berry_from_one_experiment(tmp_path):
    result = tune(WOOD_BERRY, tmp_path)
    for row, true_row in zip(result.fit.model.elements, WOOD_BERRY["elements"], strict=True):
        for found, true in zip(row, true_row, strict=True):
            figures = np.array([*found.num, *found.den]) / found.den[-1]
            assert (*figures, found.delay) == approx(
                (*true["num"], *true["den"], true["delay"]), rel=0.02
            )
    ratios = np.divide(true_score(WOOD_BERRY, result).iae, WOOD_BERRY["blt"]["iae"])
    assert np.sqrt(ratios.prod()) <= 0.6
    # Each block's own fit is spoilt by its neighbour, and it says so.
    for number, loop in enumerate(result.loops, start=1):
        assert loop.block.controller is None
        assert "another loop" in (tmp_path / f"info_file_autoTuner{number}.txt").read_text()


def test_noisy_wood_berry_needs_at_most_ten_switches():
    result = tune(WOOD_BERRY, noise=0.15, sample_time=0.1, max_deviation=10)
    true_score(WOOD_BERRY, result)
    assert all(loop.experiment.switches <= 10 for loop in result.loops)
    assert all(loop.experiment.max_deviation <= 10 for loop in result.loops)


def test_sequential_runs_one_relay_at_a_time_with_the_other_loop_closed():
    result = tune(WOOD_BERRY, sequential=True)
    true_score(WOOD_BERRY, result)
    moves = np.abs(np.diff(result.record.u, axis=0))
    first, second = (np.flatnonzero(column > 0.5) for column in moves.T)
    assert first.max() < second.min()
    assert np.ptp(result.record.u[first.min() : first.max(), 1]) > 0.01


def test_the_non_minimum_phase_tank_needs_the_other_pairing():
    plant = PLANTS["quadruple_tank_nonminimum_phase"]
    given = tune(plant)
    assert "pairing" in " ".join((given.reason or "", *given.warnings))
    better = tune(plant, pairing="auto")
    assert [loop.input.name for loop in better.loops] == ["u2", "u1"]
    true_score(plant, better)


def test_time_scales_a_hundredfold_apart():
    plant = {"elements": [[lag(1, 1, 0.3), lag(0.5, 100, 30)], [lag(0.4, 1, 0.5), lag(1, 100, 30)]]}
    true_score(plant, tune(plant))


def test_loops_that_are_not_connected_are_named_or_paired_anew():
    plant = {"elements": [[lag(0, 1, 0), lag(1, 1, 0.3)], [lag(2, 1, 0.5), lag(0, 1, 0)]]}
    assert "'y2' did, so pair those two" in tune(plant, max_time=1e3).reason
    true_score(plant, tune(plant, pairing="auto", max_time=1e3))


def test_a_singular_plant_is_refused():
    row = [lag(1, 1, 0.3), lag(2, 1, 0.3)]
    result = tune({"elements": [row, row]})
    assert result.failure == "singular_plant" and "singular" in result.reason


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"input": ["u1"]}, r"is 1 input \(u1\) and 2 outputs"),
        ({"input": ["u1", "u1"]}, "u1 is given twice"),
        ({"u_max": [1, 2, 3]}, "given 3 times, but there are 2 loops"),
    ],
)
def test_a_wrong_call_gets_one_message(flags, message):
    with pytest.raises(InputError, match=message):
        tune(WOOD_BERRY, **flags)


@pytest.mark.slow
def test_loops_that_only_a_far_slower_coupling_can_hold_are_refused_with_a_better_pairing():
    own, cross = "exp(-0.2*s)/(s+1)", "1.5*exp(-s)/(1000*s+1)"
    result = tune({"elements": [[own, cross], [cross, own]]}, noise=0.02, sample_time=0.02)
    assert result.failure == "not_settled" and "too long to simulate" in result.reason
    assert any("Pair u2 with y1" in warning for warning in result.warnings)
