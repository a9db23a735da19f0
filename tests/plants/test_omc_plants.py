"""The ways in which an FMU from omc is wrong with status OK."""

import math
import re

import numpy as np
import pytest
from rigs import TRAPS, drive, edited, rig_of, single, superposed

from pyfmi_bridge import tune
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import InputError, PlantError
from pyfmi_bridge.openmodelica.export import export_model
from pyfmi_bridge.plants.fmi.instance import open_cosimulation
from pyfmi_bridge.plants.linearize import linearize
from pyfmi_bridge.plants.opening import open_plant
from pyfmi_bridge.verification.steps import verify

pytestmark = pytest.mark.slow

COUNT = np.arange(600)
RUNS = {
    "relay": (np.where(COUNT // 90 % 2, -0.5, 1.0), 0.013),
    "controlled": (np.sin(COUNT / 30), 0.023),
    "growing steps": (1.0, 1e-6 * 1.2 ** np.arange(90)),
}


@pytest.fixture(scope="module")
def delays():
    return export_model(TRAPS, "Traps.Delays")


@pytest.fixture(scope="module")
def scales():
    return export_model(TRAPS, "Traps.Scales", cosimulation=True)


@pytest.fixture(scope="module")
def stateless():
    return export_model(TRAPS, "Traps.Stateless")


def lag(t):
    return -np.expm1(-t.clip(0))


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
@pytest.mark.parametrize("output", ["before", "after"])
def test_dead_time_holds_even_for_a_step_at_time_zero(delays, output, run):
    _, y = drive(rig_of(delays, output), *run)
    assert y == pytest.approx(superposed(lambda t: lag(t - 1), *run), abs=1e-3)


def test_a_delay_survives_a_history_that_outgrows_its_buffer(delays):
    steps = np.concatenate([np.full(100, 0.05), np.full(1500, 5e-4), np.full(100, 0.02)])
    inputs = np.sin(np.cumsum(steps))
    _, y = drive(rig_of(delays, "before"), inputs, steps)
    assert y == pytest.approx(superposed(lambda t: lag(t - 1), inputs, steps), abs=1e-3)


def test_one_short_pulse_is_not_lost_in_a_delay(delays):
    inputs = 1.0 * (np.arange(400) == 100)
    _, y = drive(rig_of(delays, "before"), inputs, 0.01)
    assert y.max() == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
@pytest.mark.parametrize("time_scale", [1e-3, 1e3])
@pytest.mark.parametrize(
    ("output", "offset", "gain"), [("stiff", 0, 1), ("pressure", 1e5, 0.01), ("tiny", 0, 1e-9)]
)
def test_accuracy_depends_on_neither_stiffness_nor_units(
    scales, output, offset, gain, time_scale, run
):
    inputs, steps = run
    _, y = drive(rig_of(scales, output, values={"T": time_scale}), inputs, steps * time_scale)
    assert (y - offset) / gain == pytest.approx(superposed(lag, *run), abs=1e-3)


def test_radau_follows_stiff_plants_offsets_and_delays(scales, delays, without_cvode):
    run = RUNS["relay"]
    for output, offset, gain in [("stiff", 0, 1), ("pressure", 1e5, 0.01), ("tiny", 0, 1e-9)]:
        _, y = drive(rig_of(scales, output), *run)
        assert (y - offset) / gain == pytest.approx(superposed(lag, *run), abs=1e-3)
    _, y = drive(rig_of(delays, "before"), *run)
    assert y == pytest.approx(superposed(lambda t: lag(t - 1), *run), abs=1e-3)


def test_the_resolution_follows_the_size_of_the_states(scales):
    for output, size in [("pressure", 1e5), ("level", 1)]:
        with open_plant(rig_of(scales, output)) as plant:
            assert 1e-15 * size < plant.resolution()[0] < 1e-10 * size
            assert plant.advance([0.0], 1.0) == [size]


def test_a_cosimulation_only_export_comes_out_right_where_its_euler_step_does_not(scales, tmp_path):
    def without_exchange(name, content):
        return name, re.sub(rb"(?s)<ModelExchange.*</ModelExchange>", b"", content)

    fmu = edited(scales, tmp_path / "only.fmu", without_exchange)
    with open_cosimulation(fmu, "plain", {"u": 1.0}) as plain:
        assert plain.declared.modelExchange is None
        for count in range(10):
            plain.do_step(0.1 * count, 0.1)
        assert abs(plain.getter(["stiff"])()[0]) > 1e6
    assert drive(rig_of(fmu, "stiff"), 1.0, [0.1] * 10)[1][-1] == pytest.approx(0.632, abs=1e-3)


def test_state_and_time_events_without_states(stateless):
    time, y = drive(rig_of(stateless, "late"), 1.0, [0.1] * 10)
    assert list(y) == list(2.0 * (time > 0.55))
    _, y = drive(rig_of(stateless, "held"), np.arange(1.0, 11), 0.1)
    assert list(y) == [0, 0, 3, 3, 5, 5, 5, 8, 8, 10]


def test_a_failed_assertion_is_reported(scales):
    with pytest.raises(PlantError, match=r"Scales\.fmu failed .*at time"):
        drive(rig_of(scales, "level"), -4.0, [0.1] * 50)


def test_a_computed_parameter_cannot_be_set(scales):
    with pytest.raises(InputError, match=r"'T2' .* cannot be set"):
        drive(rig_of(scales, "level", values={"T2": "3"}), 0.0, [1.0])


@pytest.mark.parametrize("point", [{"u0": 2.0}, {"setpoint": 4.0}])
def test_a_nonlinear_plant_is_linearised_at_its_working_point(scales, point):
    ((tank,),) = linearize(rig_of(scales, "level", **point)).elements
    # 2·level' = 2 + u − 2·√level, at level 4.
    assert (*tank.num, *tank.den) == pytest.approx((0.5, 1, 0.25), rel=1e-5)


def test_linearisation_keeps_stiff_modes_and_small_gains(scales):
    omega = np.geomspace(1e-2, 1e7, 10)
    for output, exact in [
        ("stiff", single([1], [1e-6, 1 + 1e-6, 1])),
        ("pressure", single([0.01], [1, 1])),
    ]:
        found = linearize(rig_of(scales, output))
        assert found.response(omega) == pytest.approx(exact.response(omega), rel=1e-3, abs=0)


def test_no_linearisation_is_given_where_it_would_be_wrong(delays, stateless, scales):
    assert linearize(rig_of(delays, "undelayed")) is not None
    assert linearize(rig_of(delays, "before")) is None
    assert linearize(rig_of(delays, "after")) is None
    assert linearize(rig_of(stateless, "held")) is None
    assert linearize(rig_of(scales, "stiff", setpoint=6.0)) is None


def test_verification_on_an_fmu_with_dead_time(delays):
    controller = Controller(0.3, 1.0)
    seen = verify(rig_of(delays, "before"), single([1], [1, 1], 1.0), [controller])
    # A load response that keeps its sign has the area 1/ki.
    assert seen.performance[0].iae == pytest.approx(1 / 0.3, rel=0.005)


def test_noise_within_the_plant_is_not_taken_for_oscillation(stateless):
    rig, model = rig_of(stateless, "noisy", sample_time=0.05), single([1], [1, 1], 0.01)
    seen = verify(rig, model, [Controller(2.0, 1.0)])
    assert seen.problem is None
    assert seen.performance[0].rise_time == pytest.approx(math.log(9) / 2, rel=0.25)
    assert verify(rig, model, [Controller(60.0, 1.0)]).problem


def test_an_fmu_that_cannot_start_says_why_and_gets_no_advice_on_the_experiment(tmp_path):
    (tmp_path / "Empty.mo").write_text(
        "model Empty input Real u; output Real y(start=0, fixed=true);"
        " equation der(y) = u - 1/y; end Empty;"
    )
    result = tune(tmp_path / "Empty.mo", tmp_path)
    assert "division by zero" in result.reason and result.extras["plant_error"]
    assert "--max-deviation" not in (tmp_path / "report.txt").read_text()
