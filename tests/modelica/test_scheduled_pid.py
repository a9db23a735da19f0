"""ScheduledPID in plain OpenModelica, against the velocity form worked out in small steps."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pyfmi_bridge.controllers.pid import PidLaw
from pyfmi_bridge.controllers.scheduled import ScheduledLaw
from pyfmi_bridge.openmodelica.simulate import SimulationError, Simulator, build_simulation
from pyfmi_bridge.openmodelica.sources.packages import gather

pytestmark = pytest.mark.slow
TABLE = np.array([[1, 2, 4, 0.5, 0.4, 10], [2, 0.5, 2, 0, 1, 10], [4, 0.25, 3, 1, 0.7, 5]])
LAW = ScheduledLaw(
    tuple(TABLE[:, 0]), tuple(PidLaw(k, ti, td, td / n, b, 0.5) for _, k, ti, td, b, n in TABLE)
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    archive = build_simulation(
        gather(Path(__file__).with_name("ScheduledRig.mo"), None), "ScheduledRig"
    )
    folder = tmp_path_factory.mktemp("scheduled")
    simulator = Simulator(archive, folder)
    return lambda **numbers: simulator.run(numbers, folder=folder, timeout=60)


def velocity_form(time, r, y, point, feed, limit):
    """By Euler's method, with no code of the product."""
    ti, td, b, n = (np.interp(point, TABLE[:, 0], column) for column in TABLE.T[2:])
    k = 1 / np.interp(point, TABLE[:, 0], 1 / TABLE[:, 1])
    targets = np.column_stack([k, k * b, ti, td, np.maximum(td / n, 0.001)])
    gains, pi, filtered, outputs, dt = targets[0], 0.25, r[0] / 2 - y[0], [], time[1]
    lagged = r[0]
    for i in range(len(time)):
        k, kb, ti, td, tf = gains
        pi += (kb * (r[i] - r[i - 1]) - k * (y[i] - y[i - 1])) * (i > 0)
        wanted = pi + k * td / tf * (r[i] / 2 - y[i] - filtered) + feed[i]
        outputs.append(min(limit, max(-limit, wanted)))
        pi += dt * (k * (r[i] - y[i]) + (outputs[-1] - wanted) / 0.9) / ti
        filtered += dt / tf * (r[i] / 2 - y[i] - filtered)
        gains = gains + dt / 0.1 * (targets[i] - gains)
        pi += (gains[1] - kb) * (r[i] - lagged)
        lagged += dt / ti * (r[i] - lagged)
    return np.array(outputs)


@pytest.mark.parametrize("limit", [1e3, 1.0])
def test_the_block_and_the_sampled_law_are_the_velocity_form(run, limit):
    seen = run(sway=0.5, step=0.6, first=0.5, last=1.5, drift=0.3, limit=limit)
    time = np.arange(0, 10, 5e-4)
    r, y = 293 + 0.6 * (time >= 3), 293 + 0.5 * np.sin(time)
    point = 0.5 + (time >= 5) + 0.3 * time
    due = velocity_form(time, r, y, point, 0.1 * time, limit)
    assert (np.abs(due) == limit).mean() > 0.1 or limit > 1
    calm = np.abs(seen["time"] - 3) > 0.05
    assert seen["pid.y"][calm] == approx(np.interp(seen["time"], time, due)[calm], abs=0.01)

    pid = LAW.sampled(-limit, limit, 0.25)
    sampled = [pid.update(*signals, 5e-4) for signals in zip(r, y, point, strict=True)]
    calm = np.abs(time - 3) > 0.05
    assert np.array(sampled)[calm] == approx(
        velocity_form(time, r, y, point, 0 * time, limit)[calm], abs=0.02
    )


def test_a_jump_of_the_point_moves_nothing_but_the_slope_of_the_integral(run):
    # k·wp·293 K falls by 183, and k·error by 1.75.
    seen = run(first=1, last=4, error=1)
    time, u = seen["time"], seen["pid.y"]
    assert np.abs(np.diff(u)).max() <= 1.01 * 0.01 * 2 / 4 and np.diff(u).min() > -1e-6
    assert np.diff(np.interp([4, 5, 9, 10], time, u))[::2] == approx([2 / 4, 0.25 / 3], rel=1e-3)
    assert np.ptp(run(first=1, last=4)["pid.y"]) < 1e-6
    # With no integral, the output has to go to that of the new gain.
    assert np.interp([5, 5.01, 10], time, seen["p.y"]) == approx([2, 1.42, 0.25], abs=0.01)
    assert seen["lone.y"] == approx(3 * (1 + 0.5 + time / 2))


@pytest.mark.parametrize(
    ("point", "k", "ti"), [(-9, 2, 4), (1.5, 0.8, 3), (2, 0.5, 2), (9, 0.25, 3)]
)
def test_the_band_is_interpolated_and_the_ends_hold(run, point, k, ti):
    seen = run(first=point, last=point)
    assert (seen["pid.k_now"][0], seen["pid.Ti_now"][-1]) == approx((k, ti))
    assert (LAW.at(point).k, LAW.at(point).ti) == approx((k, ti))


def test_the_point_may_be_the_blocks_own_output(run):
    seen = run()
    assert seen["own.y"][0] == approx(0.5 / (0.5 + 4.5 * seen["own.y"][0]))
    assert seen["x"][-1] == approx(-0.5, abs=0.03)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("3,1", 2, "that of row 3 does not. Sort the rows"),
        ("2,2", -1, "k in row 2 is 0, or has another sign"),
        ("1,2", 0, "k in row 1 is 0"),
        ("2,3", 0, "in row 2, Ti and Nd must be above 0"),
        ("3,4", -1, "in row 3, Ti and Nd must be above 0, and Td and wp at least 0"),
    ],
)
def test_a_bad_table_is_named(run, entry, value, message):
    with pytest.raises(SimulationError, match=message):
        run(**{f"table[{entry}]": value})
