"""The library in plain OpenModelica, with no FMU and no master."""

import re

import numpy as np
import pytest
from pytest import approx

from pyfmi_bridge import tune
from pyfmi_bridge.experiment.tuner import State
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.syntax import quoted
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls

pytestmark = pytest.mark.slow


def example(name, folder, stop_time=None, **overrides):
    model = f"RelayTuner.Examples.{name}"
    return simulate(None, model, folder=folder, overrides=overrides, stop_time=stop_time)


def info(folder, name):
    text = (folder / f"info_file_{name}.txt").read_text()
    return {key: float(value) for key, value in re.findall(r"(?m)^(\w+): (\S+)$", text)}


@pytest.mark.parametrize("model", ["Export.AutoTuner", "Examples.DropIn"])
def test_the_generated_code_has_none_of_omcs_traps(tmp_path, model):
    load = Call(f"loadFile({quoted(str(library_path() / 'package.mo'))})")
    translate = Call(f'translateModel(RelayTuner.{model}, fileNamePrefix="block")')
    reply = run_calls([load, translate], tmp_path)[-1]
    code = (tmp_path / "block.c").read_text()
    assert "Warning" not in reply.messages
    assert "type: ALGORITHM" in code
    assert "$START" not in code, "a variable is reset at every tick"
    assert not re.search("type: (NON)?LINEAR", code), "there is an algebraic loop"


def test_the_drop_in_follows_its_step_about_as_fast_as_the_fan_can(tmp_path):
    values = example("DropIn", tmp_path)
    late = values["time"] >= 300
    assert values["pid.tuned"][late].all()
    iae = np.trapezoid(np.abs(values["pid.controlError"][late]), values["time"][late])
    # At its full rate the fan leaves 0.4 * 12 s / 2. The starting PI leaves 0.4 * Ti / k = 12.
    assert 2.4 < iae < 5


def test_first_tuning_follows_its_setpoint(tmp_path):
    values = example("FirstTuning", tmp_path)
    assert values["autoTuner.tuned"][-1] and values["autoTuner.state"][-1] == State.CONTROL
    assert values["plant.y"][-1] == approx(1, abs=0.01)


def test_the_thesis_table_in_plain_openmodelica_and_in_cosimulation(tmp_path):
    values = example("LimitCycle", tmp_path)
    found = info(tmp_path, "LimitCycle.autoTuner")
    table = {"K_p": 0.999, "T": 1.40, "L": 1.31, "K": 0.69, "Ti": 1.49, "Td": 0.51, "Tau": 0.483}
    assert {key: found[key] for key in table} == approx(table, rel=0.05)
    comparing = values["autoTuner.state"] == State.COMPARISON
    error = (values["autoTuner.y_model"] - values["plant.y"])[comparing]
    assert 0.01 < error.std() / values["plant.y"][comparing].std() < 0.3

    flags = {"experiment": "limit-cycle", "rule": "amigo", "tuner": {"h": 0.1, "d_start": 0.6}}
    for result in (
        tune("exp(-s)/(0.7*s+1)^2", **flags),
        tune(model="RelayTuner.Examples.Plants.LagsAndDelay", **flags),
    ):
        (loop,) = result.loops
        for model, gains in (
            (loop.model, loop.controller),
            (loop.block.model, loop.block.controller),
        ):
            figures = (model.num[0], model.den[0], model.delay, gains.k, gains.ti, gains.td)
            assert figures == approx([found[key] for key in list(table)[:6]], rel=0.01)


@pytest.mark.parametrize(
    ("name", "setpoint", "load_time", "figure", "sign"),
    [("SteamTemperature", 600, 45, "K", -1), ("DrumLevel", 0.55, 500, "k_v", 1)],
)
def test_a_thermal_loop_settles_after_a_load_step(
    tmp_path, name, setpoint, load_time, figure, sign
):
    values = example(name, tmp_path)
    assert values["autoTuner.tuned"][-1]
    assert np.sign(info(tmp_path, f"{name}.autoTuner")[figure]) == sign
    assert values["autoTuner.u"].min() >= 0 and values["autoTuner.u"].max() <= 1
    after = values["time"] >= load_time
    error = np.abs(values["autoTuner.y"] - setpoint)[after]
    assert (values["autoTuner.state"][after] == State.CONTROL).all()
    assert error[values["time"][after] > values["time"][-1] - 2].max() < 0.01 * error.max()


def test_retuning_follows_the_valves_gain(tmp_path):
    values = example("Retuning", tmp_path)
    first, second = np.interp([35, 60], values["time"], values["autoTuner.K"])
    # The spray goes with the opening to the power 1.5, so its slope goes with the square root.
    openings = np.interp([14, 39], values["time"], values["autoTuner.u"])
    assert second / first == approx(np.sqrt(openings[0] / openings[1]), rel=0.25)
    assert values["autoTuner.y"][-1] == approx(606, abs=0.01)


def test_two_blocks_tune_together_unless_they_spoil_each_other(tmp_path):
    values = example("TwoLoops", tmp_path)
    assert info(tmp_path, "TwoLoops.autoTuner")["K"] > 0 > info(tmp_path, "TwoLoops.second")["K"]
    assert (values["plant.y"][-1], values["other.y"][-1]) == approx((1, 1), abs=0.01)
    once = {"autoTuner.attempts": 1, "second.attempts": 1}
    values = example("TwoLoops", tmp_path, coupling=0.8, **once)
    assert not values["autoTuner.tuned"].any() and not values["second.tuned"].any()
    assert values["autoTuner.failed"][-1] and values["second.failed"][-1]
    values = example("TwoLoops", tmp_path, stop_time=400, coupling=0.8)
    assert values["autoTuner.tuned"][-1] and values["second.tuned"][-1]
    assert (values["plant.y"][-1], values["other.y"][-1]) == approx((1, 1), abs=0.01)
