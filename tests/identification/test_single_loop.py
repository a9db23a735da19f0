"""One input and one output, from relay experiments."""

from dataclasses import replace

import numpy as np
import pytest
from relay_records import relay_record, respond
from scipy.optimize import least_squares

from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.identification.identify import fit_record

FOTD = TransferFunction([1], [1, 1], 1.0)


def element(record):
    fit = fit_record(record)
    assert fit.doubt is None
    return fit.model.elements[0][0]


def error(found, plant, omega):
    omega = np.array(omega)
    return np.abs(found.response(omega) / plant.response(omega) - 1).max()


def noisy(plant=FOTD, **changes):
    return relay_record(plant, 0.0155, **{"noise": 0.044, "hysteresis": 0.2, **changes})


@pytest.mark.parametrize(
    ("kind", "num", "den", "delay", "step"),
    [
        ("fotd", [2], [1, 1], 1.003, 0.02),
        ("fotd", [1], [1000, 1], 1.0, 0.02),
        ("fotd", [1], [0.02, 1], 1.0, 0.01),
        ("fotd", [-1], [10, 1], 0.0, 0.02),
        ("itd", [0.5], [1, 0], 0.987, 0.02),
        ("sotd", [1], [0.49, 1.4, 1], 1.0, 0.02),
        ("sotd", [1], [1, 0.2, 1], 0.2, 0.02),
        ("sotd", [10], [9.9, 10.99, 1], 0.01, 0.003),
        ("integrating-lag", [1], [0.9, 1, 0], 0.1, 0.01),
        ("sotd-zero", [3, 1], [2, 3, 1], 0.5, 0.01),
        ("third-order", [1], [1, 3, 3, 1], 0.0, 0.02),
        ("third-order-zero", [-2, 1], [1, 3, 3, 1], 0.0, 0.03),
        ("fourth-order", [1], [1, 4, 6, 4, 1], 0.0, 0.03),
        ("unstable-fotd", [1], [1, -1], 0.1, 0.004),
        ("unstable-sotd", [1], [0.2, 0.8, -1], 0.05, 0.005),
    ],
)
def test_a_clean_record_gives_the_plant_itself(kind, num, den, delay, step):
    plant = TransferFunction(num, den, delay)
    hysteresis = 0.03 * abs(plant.response(np.array([0.03 / step]))[0])
    found = element(relay_record(plant, step, hysteresis=hysteresis))
    assert found.kind == kind
    assert found.coefficients == pytest.approx(plant.coefficients, rel=1e-3, abs=1e-4)


def test_a_pure_delay_is_found_to_within_a_sample():
    found = element(relay_record(TransferFunction([3], [1], 1.0), 0.02, hysteresis=0.1))
    assert (found.kind, found.den) == ("gain", (1.0,))
    assert found.num == pytest.approx([3])
    assert found.delay == pytest.approx(1.0, abs=0.02)


@pytest.mark.slow
def test_an_unstable_plant_over_a_record_that_would_overflow_a_plain_simulation():
    plant = TransferFunction([1], [1, -1], 0.1)
    record = relay_record(plant, 0.01, switches=200, hysteresis=0.05, noise=0.005, lead_in=20)
    assert record.time[-1] > 50
    fit = fit_record(record)
    assert error(fit.model.elements[0][0], plant, [2, 5, 15]) < 0.03
    assert fit.residual_std[0] == pytest.approx(0.005, rel=0.1)


def test_a_plant_of_higher_order_than_any_structure():
    plant = TransferFunction([1], np.poly([-1] * 8))
    fit = fit_record(relay_record(plant, 0.075, hysteresis=0.05))
    assert error(fit.model.elements[0][0], plant, [0.05, 0.2, 0.41]) < 0.02
    assert (fit.doubt, fit.warnings) == (None, ())


@pytest.mark.parametrize(
    ("time", "gain", "offset"), [(1e-3, 1, 0), (1e3, 1, 0), (1, 1e-4, 0), (1, -1e5, 0), (1, 1, 1e5)]
)
def test_units_do_not_matter(time, gain, offset):
    record = noisy(TransferFunction([1], [0.49, 1.4, 1], 1.0))
    scaled = replace(
        record, time=time * record.time + 7, u=record.u + 50, y=gain * record.y + offset
    )
    first, second = fit_record(record).model, fit_record(scaled).model
    units = np.array([gain, time**2, time, 1, time])
    expected = first.elements[0][0].coefficients * units
    assert second.elements[0][0].coefficients == pytest.approx(expected, rel=1e-4)
    assert second.covariances[0] / np.outer(units, units) == pytest.approx(
        first.covariances[0], rel=1e-2
    )


@pytest.mark.parametrize("colour", [0.0, 0.9])
@pytest.mark.slow
def test_intervals_hold_the_true_values(colour):
    held = np.zeros(3)
    widths = []
    for seed in range(100):
        model = fit_record(noisy(colour=colour, seed=seed, lead_in=60)).model
        found = model.elements[0][0]
        if found.kind != "fotd":
            continue  # Counts as a miss.
        gain, lag, _, delay = found.coefficients
        slopes = np.array([[1, 0, -gain, 0], [0, 1, -lag, 0], [0, 0, 0, 1]])
        deviations = np.sqrt(np.diag(slopes @ model.covariances[0] @ slopes.T))
        errors = np.abs(np.array([gain, lag, delay]) - 1)
        held += errors < 1.96 * deviations
        widths.append(errors / deviations)
    print(f"colour {colour}: gain, lag and delay held {held} times")
    assert held.min() >= 85
    assert np.median(widths) > 0.4  # Not by being far too wide: the median of |z| is 0.67.


def test_a_slow_plant_is_uncertain_in_its_slow_pole_only():
    plant = TransferFunction([1], [10, 1], 1.0)
    model = fit_record(relay_record(plant, 0.02, noise=0.006, hysteresis=0.03)).model
    found = model.elements[0][0]
    relative = np.sqrt(np.diag(model.covariances[0])) / found.coefficients
    assert found.kind == "fotd"
    assert relative[:2].max() < 0.02
    assert relative[2] > 3 * relative[:2].max()


@pytest.mark.parametrize(
    ("plant", "step", "noise"),
    [
        (TransferFunction([1], [10, 1], 1.0), 0.04, 0.01),
        (TransferFunction([0.1], [0.1, 1, 0], 0.9), 0.04, 0.01),
        (TransferFunction([64], np.poly([-1, -2, -4, -8])), 0.02, 0.015),
    ],
)
def test_lundhs_plants_are_fitted_as_well_as_by_scipy(plant, step, noise):
    record = relay_record(plant, step, switches=3, noise=noise, hysteresis=4.5 * noise, lead_in=20)
    u, y = record.u[:, 0], record.y[:, 0]

    def residual(values):
        slope, pole, delay, offset = values
        return y - offset - respond(TransferFunction([slope], [1, pole], delay), u, step)

    bounds = ([0, 0, 0, -np.inf], np.inf)
    best = min(least_squares(residual, [0.2, 0.2, d, 0], bounds=bounds).cost for d in (0.4, 1.0))
    assert fit_record(record).residual_std[0] <= 1.01 * np.sqrt(2 * best / len(y))


@pytest.mark.parametrize("noise", [0.0, 0.044])
@pytest.mark.slow
def test_a_load_step_is_allowed_for_and_named(noise):
    fit = fit_record(noisy(noise=noise, switches=6, load=lambda time: 0.3 * (time > 5.0)))
    assert error(fit.model.elements[0][0], FOTD, [0.3, 1, 2]) < 0.04
    assert len(fit.warnings) == 1
    assert float(fit.warnings[0].split()[2].rstrip(",")) == pytest.approx(6.0, abs=0.2)


def test_an_unsettled_start():
    plant = TransferFunction([1], [0.9, 1, 0], 0.1)
    whole = relay_record(plant, 0.01, noise=0.005, hysteresis=0.03, load=lambda time: 0.05)
    record = replace(whole, time=whole.time[50:], u=whole.u[50:], y=whole.y[50:])
    assert error(element(record), plant, [1, 3]) < 0.05


@pytest.mark.slow
def test_a_drifting_output():
    record = noisy(switches=6)
    drifting = replace(record, y=record.y + 0.06 * record.time[:, None])
    assert error(element(drifting), FOTD, [0.3, 1, 2]) < 0.04


@pytest.mark.parametrize("noise", [0.0, 0.044])
def test_a_quantised_sensor(noise):
    record = noisy(noise=noise, sensor=lambda y: 0.13 * np.round(y / 0.13))
    assert error(element(record), FOTD, [0.3, 1, 2]) < 0.04


@pytest.mark.slow
def test_a_mildly_nonlinear_plant_raises_no_doubt():
    record = noisy(noise=0.0, valve=lambda u: u + 0.1 * u**2, sensor=lambda y: y + 0.1 * y**2)
    assert error(element(record), FOTD, [0.3, 1, 2]) < 0.2
