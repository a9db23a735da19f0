"""Records as loggers make them, and those that cannot support a controller."""

from dataclasses import replace

import numpy as np
import pytest
from disturbed_logs import drifting, humming, on_off, regulated, shaken, stepped
from relay_records import Element, as_record, respond
from scipy.signal import lfilter

from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.identification.identify import fit_record

PLANT = TransferFunction([2], [20, 12, 1], 2.0)
STEP = 0.5
ROW = np.arange(1000)
TIME = STEP * ROW
U = np.repeat([0, 1, -1, 0, 1, 1, -1, 1, 0, -1.0], 100)
NOISE = np.random.default_rng(0).standard_normal(1000)
Y = respond(PLANT, U, STEP) + 0.02 * NOISE


def error(fit, plant=PLANT):
    assert fit.doubt is None
    omega = np.array([0.02, 0.1, 0.4])
    return np.abs(fit.model.response(omega)[:, 0, 0] / plant.response(omega) - 1).max()


def rows(record, chosen):
    return replace(record, time=record.time[chosen], u=record.u[chosen], y=record.y[chosen])


def closed_loop(setpoint, load, noise, limit=10.0):
    plant, y, integral, log = Element(PLANT, STEP), 0.0, 0.0, []
    for row in ROW:
        measured = y + noise * NOISE[row]
        u = np.clip(setpoint[row] - measured + integral, -limit, limit)
        integral += STEP / 10 * (setpoint[row] - measured) * (abs(u) < limit)
        log.append((u, measured))
        y = plant.advance(u + load[row])
    return as_record(TIME, *np.transpose(log))


def test_a_step_before_the_first_row():
    y = 20 + respond(PLANT, np.full(200, 3.0), STEP) + 0.02 * NOISE[:200]
    record = as_record(TIME[:200], np.full(200, 53.0), y)
    assert error(fit_record(replace(record, u_before=(50.0,)))) < 0.05
    with pytest.raises(TuningError, match=r"'u1' never moves.*--u0"):
        fit_record(record)


def test_uneven_sampling():
    kept = (NOISE[::-1] > 0.3) | (np.diff(U, prepend=1) != 0)
    assert error(fit_record(rows(as_record(TIME, U, Y), kept))) < 0.04


def test_a_gap_in_which_the_input_moved():
    fit = fit_record(rows(as_record(TIME, U, Y), (ROW < 580) | (ROW > 720)))
    assert error(fit) < 0.04
    assert fit.residual_std[0] < 0.025


def test_a_plant_with_no_lag_across_a_gap():
    plant = TransferFunction([2], [1], 1.75)
    record = as_record(TIME, U, respond(plant, U, STEP) + 0.02 * NOISE)
    fit = fit_record(rows(record, (ROW < 580) | (ROW > 701)))
    assert error(fit, plant) < 0.04


def test_a_start_in_mid_response():
    assert error(fit_record(rows(as_record(TIME, U, Y), ROW > 215))) < 0.05


@pytest.mark.parametrize(
    "spoilt",
    [
        np.where(ROW % 97 == 40, 1e4, Y),
        np.where(ROW % 97 == 40, Y + 1, Y),
        np.where((ROW > 300) & (ROW < 350), -999, Y),
        np.minimum(Y, 1.3),
    ],
    ids=["huge spikes", "small spikes", "dropout", "clipped"],
)
def test_sensor_faults_are_left_out_and_named(spoilt):
    fit = fit_record(as_record(TIME, U, spoilt))
    assert error(fit) < 0.04
    assert fit.residual_std[0] == pytest.approx(0.02, rel=0.1)
    assert "leaves out" in fit.warnings[0]


def test_missing_measurements():
    fit = fit_record(as_record(TIME, U, np.where((ROW > 290) & (ROW < 350), np.nan, Y)))
    assert error(fit) < 0.04
    assert np.isfinite(fit.predicted).all()


@pytest.mark.parametrize("limit", [10.0, 0.55])
def test_a_closed_loop_with_setpoint_changes(limit):
    assert error(fit_record(closed_loop(U, 0 * U, 0.02, limit))) < 0.05


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.slow
def test_a_closed_loop_moved_only_by_disturbances_shows_the_controller(noise):
    load = lfilter([0.05], [1, -0.98], NOISE[::-1])
    assert "following 'y1', not driving it" in fit_record(closed_loop(0 * U, load, noise)).doubt


@pytest.mark.parametrize("jitter", [0.0, 0.05])
def test_a_long_record_is_predicted_throughout(jitter):
    random = np.random.default_rng(1)
    u = np.repeat(random.choice([-1.0, 1.0], 4000), 50) + jitter * random.standard_normal(200_000)
    decay = np.exp(-STEP / 10)
    y = lfilter([0, 0, 0, 0, 0, 2 * (1 - decay)], [1, -decay], u)
    fit = fit_record(as_record(STEP * np.arange(len(u)), u, y + 0.03 * random.normal(size=len(u))))
    assert error(fit, TransferFunction([2], [10, 1], 2.0)) < 0.01
    assert np.std(fit.predicted[:, 0] - y) < 0.01


@pytest.mark.parametrize(
    ("y", "reason"),
    [
        (NOISE, "no effect"),
        (np.exp(-ROW / 300), "no effect"),
        (Y + 30 * NOISE, "no effect|lost in noise"),
        (Y + lfilter([0.5], [1, -0.95], NOISE), "does not predict"),
    ],
    ids=["noise", "decay", "drowned", "disturbed"],
)
def test_doubts(y, reason):
    doubt = fit_record(as_record(TIME, U, y)).doubt
    assert any(words in doubt for words in reason.split("|"))


def test_a_record_that_ends_as_the_response_begins():
    plant = TransferFunction([2], [10, 1], 20.0)
    y = respond(plant, U[:160], STEP) + 0.01 * NOISE[:160]
    assert "too short" in fit_record(as_record(TIME[:160], U[:160], y)).doubt


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (as_record(TIME, U, 0 * Y + 5), "never changes"),
        (as_record(TIME[:5], U[98:103], Y[:5]), "too short"),
        (as_record(TIME[:105], U[:105], Y[:105]), "too short"),
        (as_record(TIME, U, np.nan * Y), "too short"),
        (as_record(TIME, np.where(ROW == 7, np.nan, U), Y), "not a number"),
    ],
)
def test_no_model_at_all(record, reason):
    with pytest.raises(TuningError, match=reason):
        fit_record(record)


def measured(shared, name, time, inputs, outputs, **fields):
    table = np.genfromtxt(shared / "logs" / name, delimiter=",", skip_header=1, invalid_raise=False)
    times = np.arange(len(table)) if time is None else table[:, time]
    fit = fit_record(as_record(times, table[:, inputs], table[:, outputs], **fields))
    assert fit.doubt is None
    return fit


def test_the_tclab_step(shared):
    fit = measured(shared, "tclab-step.csv", 0, [3], [1], u_before=(0.0,))
    assert fit.residual_std[0] <= 0.5
    assert fit.model.response(np.zeros(1)).item() == pytest.approx((61.84 - 22.84) / 50, rel=0.03)


@pytest.mark.slow
def test_the_two_heaters_warm_and_never_cool(shared):
    fit = measured(shared, "tclab-two-heaters.csv", 0, [1, 2], [3, 4])
    gains = fit.model.response(np.array([1e-6]))[0].real
    assert max(fit.residual_std) <= 0.5
    assert (gains >= 0).all()
    assert gains[0, 0] > gains[0, 1]
    assert gains[1, 1] > gains[1, 0]


@pytest.mark.slow
def test_the_buck_converter_is_underdamped_with_a_negative_gain(shared):
    found = measured(shared, "buck-converter.csv", 0, [1], [2]).model.elements[0][0]
    assert found.num[-1] == pytest.approx((12.0 - 14.4) / 0.3, rel=0.15)
    assert np.iscomplex(np.roots(found.den)).any()


def near_crossover(plant):
    """The frequencies at which the phase is −100° and −150°."""
    omega = np.geomspace(1e-3, 3, 300)
    phase = np.unwrap(np.angle(plant.response(omega)))
    return omega[[np.argmax(phase < -np.radians(lag)) for lag in (100, 150)]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "seed"), [(on_off, 4), (drifting, 3), (humming, 1), (regulated, 1), (stepped, 1)]
)
def test_a_random_disturbance_does_not_bias_the_model(log, seed):
    plant, record = log(seed)
    fit, omega = fit_record(record), near_crossover(plant)
    assert fit.rejection_reason is None
    assert fit.model.response(omega)[:, 0, 0] == pytest.approx(plant.response(omega), rel=0.08)
    assert "with a model of its spectrum" in fit.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("log", "arguments"), [(humming, (2, 2000, 0.03)), (humming, (3, 2000, 0.03)), (shaken, (1.2,))]
)
def test_a_hum_in_a_noisy_loop_is_taken_for_no_resonance_and_no_relay(log, arguments):
    plant, record = log(*arguments)
    fit, omega = fit_record(record), near_crossover(plant)
    assert fit.rejection_reason is None
    assert fit.model.response(omega)[:, 0, 0] == pytest.approx(plant.response(omega), rel=0.08)


@pytest.mark.slow
def test_a_curved_valve_is_not_taken_for_a_random_disturbance():
    record = stepped(2, valve=lambda u: np.exp(2.5 * u) / 4, load=0)[1]
    fit = fit_record(record)
    assert not any("spectrum" in warning for warning in fit.warnings)
    assert fit.rejection_reason or fit.warnings
