import math

import numpy as np
import pytest
from plant_fmu import build_plant_fmu
from rigs import rig_of, single

from pyfmi_bridge.analysis.simulate import verify_on_model
from pyfmi_bridge.controllers.pid import SampledPid
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.plants.opening import open_plant
from pyfmi_bridge.verification.steps import settle, verify

THESIS = single([1], [0.49, 1.4, 1], 1.0)
AMIGO = Controller.pid(0.69, 1.49, 0.51)
INTEGRATOR = single([1], [1, 0], 1.0)
OMEGA = np.geomspace(0.01, 100, 4000)


def true_ms(model, controller):
    return np.abs(1 / (1 + model.response(OMEGA)[:, 0, 0] * controller.response(OMEGA))).max()


def test_the_pid_starts_without_a_bump_and_does_not_wind_up():
    pid = SampledPid(Controller(1.0, 1.0, b=0.5).law, 0.0, 1.0, 0.3)
    assert pid.update(1e5 + 2, 1e5, 0.01) == pytest.approx(0.3)
    assert [pid.update(1e5 + 2, 1e5, 0.01) for _ in range(5000)][-1] == 1.0
    assert pid.update(1e5 + 2, 1e5 + 2, 0.01) < 1.0


def test_the_figures_of_a_loop_with_a_closed_form():
    # The loop gain is 2/s: y = 1 − exp(−2t) for the setpoint, exp(−t) − exp(−2t) for the load.
    plant = single([1], [1, 1])
    (found,) = verify(rig_of(plant), plant, [Controller(2.0, 1.0)]).performance
    expected = (0.5, math.log(9) / 2, 0.25, 1.0)
    assert (found.iae, found.rise_time, found.peak, found.effort) == pytest.approx(expected, 0.005)
    assert found.overshoot < 0.2


def test_a_regulator_is_verified_with_its_offset():
    # Under a gain of 3, both steps are first order with the pole at 4.
    plant = single([1], [1, 1])
    seen = verify(rig_of(plant, u0=2.0), plant, [Controller(3.0, math.inf)])
    assert [each.y[-1, 0] / each.size for each in seen.responses] == pytest.approx(
        [0.25, 0.75], rel=0.005
    )
    assert seen.performance[0].iae == math.inf
    assert seen.performance[0].rise_time == pytest.approx(math.log(9) / 4, rel=0.02)
    damper = Controller(0.8, math.inf)
    seen = verify(rig_of(THESIS), THESIS, [damper])
    assert seen.ms == pytest.approx([true_ms(THESIS, damper)], rel=0.01)


@pytest.mark.parametrize(("gain", "problem"), [(3.5, "oscillating"), (-2.0, "saturated")])
def test_an_unstable_regulator_does_not_pass(gain, problem):
    assert problem in verify(rig_of(THESIS), THESIS, [Controller(gain, math.inf)]).problem


@pytest.mark.slow
def test_a_ringing_loop_is_stepped_finely_enough():
    controllers = [Controller(1.0, 1.3)]  # Ms 3.9
    (exact,) = verify_on_model(THESIS, controllers).performance
    (seen,) = verify(rig_of(THESIS), THESIS, controllers).performance
    assert seen.iae == pytest.approx(exact.iae, rel=0.005)


@pytest.mark.parametrize(("time", "gain"), [(1, 1), (1e-3, -1e5), (1e3, 1e-4)])
def test_the_thesis_loop_in_any_units(time, gain):
    plant = single([gain], [0.49 * time**2, 1.4 * time, 1], time)
    seen = verify(rig_of(plant), plant, [Controller.pid(0.69 / gain, 1.49 * time, 0.51 * time)])
    assert seen.performance[0].iae / abs(gain * time) == pytest.approx(2.20, rel=0.005)
    assert seen.ms == pytest.approx([true_ms(THESIS, AMIGO)], rel=0.01)


@pytest.mark.parametrize(
    ("plant", "controller", "point"),
    [
        (THESIS, AMIGO, {"u0": 4.0}),
        (THESIS, AMIGO, {"setpoint": -4.5}),
        (THESIS, AMIGO, {"u_min": 0.0}),
        (THESIS, AMIGO, {"u_max": 0.0, "max_deviation": 0.01}),
        (INTEGRATOR, Controller.pid(0.45, 8, 0.5), {"u0": 3.0}),
        (INTEGRATOR, Controller.pid(0.45, 8, 0.5), {"setpoint": 3000.0}),
        (single([1], [1, -1], 0.1), Controller.pid(5, 1, 0.03), {"setpoint": 2.0}),
    ],
)
def test_the_working_point_does_not_change_a_linear_loop(plant, controller, point):
    (at_rest,) = verify(rig_of(plant), plant, [controller]).performance
    seen = verify(rig_of(plant, **point), plant, [controller])
    assert seen.performance[0].iae == pytest.approx(at_rest.iae, rel=0.005)
    assert seen.performance[0].overshoot == pytest.approx(at_rest.overshoot, abs=0.3)
    assert max(np.abs(each.y).max() for each in seen.responses) < point.get("max_deviation", 9)


@pytest.mark.parametrize("sensor", [{"noise": 0.05}, {"quantization": 0.05}])
def test_an_imperfect_sensor_hides_neither_settling_nor_instability(sensor):
    rig = rig_of(THESIS, sample_time=0.02, **sensor)
    assert verify(rig, THESIS, [AMIGO]).performance[0].iae == pytest.approx(2.20, rel=0.05)
    rig = rig_of(single([3.3], [0.49, 1.4, 1], 1.0), sample_time=0.02, **sensor)
    assert "oscillating" in verify(rig, THESIS, [AMIGO]).problem


def test_the_sample_time_is_kept_to():
    seen = verify(rig_of(THESIS, sample_time=0.5), THESIS, [AMIGO])
    assert np.diff(seen.responses[0].time) == pytest.approx(0.5)
    assert seen.ms[0] > 1.05 * true_ms(THESIS, AMIGO)


def test_the_plant_and_not_the_model_gives_the_verdict():
    stronger = single([2.5], [0.49, 1.4, 1], 1.0)
    seen = verify(rig_of(stronger), THESIS, [AMIGO])
    assert seen.ms == pytest.approx([true_ms(stronger, AMIGO)], rel=0.03)
    assert verify(rig_of(THESIS), single([9], [0.49, 1.4, 1], 1.0), [AMIGO]).problem is None


@pytest.mark.parametrize(
    ("plant", "point", "problem"),
    [
        (single([3.3], [0.49, 1.4, 1], 1.0), {}, "after a load step, 'y' keeps oscillating"),
        (single([-1], [0.49, 1.4, 1], 1.0), {}, "'u' is saturated"),
        (single([1], [1, -2]), {}, "after a load step"),
        (single([0], [1]), {}, "after a setpoint step"),
        (THESIS, {"setpoint": 6.0}, "upper limit 5, and 'y' stays at 5, short of its setpoint 6"),
    ],
)
def test_a_loop_that_does_not_settle(plant, point, problem):
    seen = verify(rig_of(plant, **point), THESIS, [AMIGO])
    assert problem in seen.problem
    assert seen.performance == ()


def test_an_integrator_balanced_at_a_limit_cannot_be_controlled():
    seen = verify(rig_of(INTEGRATOR, u_min=0.0), INTEGRATOR, [Controller.pid(0.45, 8, 0.5)])
    assert "no room" in seen.problem


@pytest.mark.slow
def test_a_fixed_step_fmu_with_single_precision_and_an_offset(tmp_path):
    fmu = build_plant_fmu(tmp_path / "plant.fmu", fixed_step=0.01)
    values = {"fixedStep": 0.01, "offset": 1e5, "gain": 10}
    model, controllers = single([10], [1, 2, 1]), [Controller(0.02, 1.0)]
    seen = verify(rig_of(fmu, "y32", values=values), model, controllers)
    assert seen.performance[0].iae == pytest.approx(50, rel=0.02)
    seen = verify(
        rig_of(fmu, values=values | {"fault": "nan", "faultTime": 50}), model, controllers
    )
    assert "NaN" in seen.problem


@pytest.mark.slow
def test_coupled_loops_a_hundredfold_apart():
    lags, gains = (1, 100), [[1, 0.5], [0.2, 1]]
    rows = zip(gains, lags, strict=True)
    plant = Model(
        tuple(tuple(TransferFunction([k], [t, 1], t / 5) for k in row) for row, t in rows)
    )
    loops = tuple(Loop(Signal(f"u{n}"), Signal(f"y{n}"), -5, 5, 0) for n in (1, 2))
    seen = verify(Rig(plant, loops), plant, [Controller(1.0, 1.0), Controller(1.0, 100.0)])
    assert seen.problem is None
    # After a load at its own input each integrator must take it all up, whatever the coupling.
    for load, lag in zip(seen.responses[::2], lags, strict=True):
        area = np.diff(load.time) @ load.y[1:, load.loop] / load.size
        assert area == pytest.approx(lag, rel=0.02)


def test_settle_gives_the_steady_inputs_or_says_why_not():
    plant_model = single([2], [0.49, 1.4, 1], 1.0)
    controllers = [Controller.pid(0.3, 1.49, 0.51)]
    with open_plant(rig := rig_of(plant_model, setpoint=7.0)) as plant:
        assert settle(plant, rig, plant_model, controllers) == pytest.approx([3.5], rel=1e-3)
        assert plant.outputs == pytest.approx([7], rel=1e-3)
    with (
        open_plant(rig := rig_of(plant_model, setpoint=11.0)) as plant,
        pytest.raises(TuningError, match="short of its setpoint 11"),
    ):
        settle(plant, rig, plant_model, controllers)


def test_noise_that_comes_back_through_a_plant_without_lag_is_no_oscillation():
    plant, controller = single([1], [0.02, 1], 1.0), Controller.pid(0.165, 0.346, 0.032)
    assert true_ms(plant, controller) < 1.45
    seen = verify(rig_of(plant, sample_time=0.01, noise=0.1), plant, [controller])
    assert seen.problem is None
    assert seen.performance[0].iae == pytest.approx(controller.ti / controller.k, rel=0.5)
