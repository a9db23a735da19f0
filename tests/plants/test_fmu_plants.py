"""FMI 3.0, and Co-Simulation FMUs that are not from omc."""

import math

import numpy as np
import pytest
from plant_fmu import build_plant_fmu
from rigs import drive, rig_of, superposed

from pyfmi_bridge.core.errors import InputError, PlantError
from pyfmi_bridge.plants.fmi.instance import open_cosimulation
from pyfmi_bridge.plants.linearize import linearize
from pyfmi_bridge.plants.opening import open_plant

KINDS = {"2.0 CS": {"version": 2}, "3.0 CS": {}, "3.0 ME": {"exchange": True}}
RELAY = np.where(np.arange(600) // 90 % 2, -0.5, 1.0)


@pytest.fixture
def build(tmp_path):
    return lambda **kind: build_plant_fmu(tmp_path / "plant.fmu", **kind)


def two_lags(t):
    return 1 - (1 + t) * np.exp(-t)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("output", ["y", "y32", "x2"])
def test_every_interface_follows_the_exact_response(build, kind, output):
    # The last steps are longer than any that was checked before.
    steps = np.append(np.full(590, 0.02), np.full(10, 0.5))
    _, y = drive(rig_of(build(**kind), output, values={"gain": "-2"}), RELAY, steps)
    assert y == pytest.approx(-2 * superposed(two_lags, RELAY, steps), abs=1e-4)


@pytest.mark.parametrize("fast", [1e-3, 0.5])
@pytest.mark.slow
def test_a_hidden_euler_step_is_made_short_enough(build, fast):
    rig = rig_of(build(), values={"solver": "euler", "lag1": fast, "offset": 1e5})
    _, y = drive(rig, RELAY[:200], 0.2)
    exact = superposed(
        lambda t: 1 - (np.exp(-t) - fast * np.exp(-t / fast)) / (1 - fast), RELAY[:200], 0.2
    )
    assert y - 1e5 == pytest.approx(exact, abs=6e-3)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"solver": "euler", "lag1": 1e-9}, {"solver": "random"}])
def test_a_solver_that_no_step_can_mend_is_refused(build, values):
    with pytest.raises(PlantError, match="xport it as Model Exchange"):
        drive(rig_of(build(), values=values), 1.0, [0.1] * 20)


@pytest.mark.parametrize("version", [2, 3])
def test_a_fixed_step_is_kept_to(build, version):
    rig = rig_of(build(version=version, fixed_step=0.01), values={"fixedStep": 0.01})
    with open_plant(rig) as plant:
        assert plant.fixed_step == 0.01
    time, y = drive(rig, 1.0, [0.004, 0.006, 0.03, 1.0, 0.015])
    assert y == pytest.approx(two_lags(np.floor(time * 100 + 1e-6) / 100), abs=1e-8)


def test_an_fmu_that_allows_one_instance_can_be_opened_several_times(build):
    rig = rig_of(build(once_per_process=True), values={"onlyOne": "true"})
    with open_plant(rig) as first, open_plant(rig) as second:
        outputs = first.advance([1.0], 2.0) + second.advance([3.0], 2.0)
    assert outputs == pytest.approx(two_lags(2.0) * np.array([1, 3]), rel=1e-5)


def test_time_events_of_fmi3(build, each_solver):
    time, y = drive(
        rig_of(build(exchange=True), values={"load": 1, "loadTime": 1.05}), 0, [0.3] * 9
    )
    assert y == pytest.approx(two_lags((time - 1.05).clip(0)), abs=1e-5)


@pytest.mark.parametrize("ripple", [0.0, 1e-9], ids=["held", "controlled"])
def test_state_events_of_fmi3(build, ripple, each_solver):
    rig = rig_of(build(exchange=True), values={"x1": 1, "ceiling": 0.5}, u0=1.0)
    time, y = drive(rig, 1 + ripple * np.arange(100), 0.03)
    assert y == pytest.approx(1 - np.exp(-(time % math.log(2))), abs=1e-4)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"fault": "nan", "faultTime": 1}, "NaN"),
        ({"fault": "error", "faultTime": 1}, "the valve has jammed"),
        ({"lag2": -0.1}, "diverged"),
    ],
)
def test_a_plant_that_fails_is_reported(build, kind, values, message):
    with pytest.raises(PlantError, match=message):
        drive(rig_of(build(**kind), values=values), 1.0, [0.05] * 300)


@pytest.mark.parametrize("exchange", [False, True])
def test_a_plant_that_ends_the_simulation_is_reported(build, exchange):
    with pytest.raises(PlantError, match="ended the simulation"):
        drive(rig_of(build(exchange=exchange), values={"fault": "terminate"}), 1.0, [0.1])


@pytest.mark.parametrize(
    ("values", "message"), [({"fault": "nan"}, "NaN"), ({"lag2": -0.1}, "diverged")]
)
def test_a_plant_that_fails_under_radau_is_reported(build, without_cvode, values, message):
    with pytest.raises(PlantError, match=message):
        drive(rig_of(build(exchange=True), values=values | {"faultTime": 1}), 1.0, [0.05] * 300)


def test_linearisation_needs_model_exchange(build):
    assert linearize(rig_of(build())) is None
    ((found,),) = linearize(rig_of(build(exchange=True), values={"lag2": -2}, u0=1.0)).elements
    assert (*found.num, *found.den) == pytest.approx((-0.5, 1, 0.5, -0.5))


def test_instances_share_neither_values_nor_messages(build):
    fmu = build(version=2)
    with (
        open_cosimulation(fmu, "a", {"gain": 2}) as first,
        open_cosimulation(fmu, "b", {"fault": "error"}) as second,
    ):
        with pytest.raises(PlantError):
            second.do_step(0.0, 0.1)
        assert first.getter(["gain", "fault"])() == [2.0, 1]
        assert (list(first.messages), list(second.messages)) == ([], ["the valve has jammed"])


def test_setting_a_controlled_input_is_refused(build):
    with pytest.raises(InputError, match="--u0"):
        drive(rig_of(build(), values={"u": 1.0}), 0.0, [1.0])
