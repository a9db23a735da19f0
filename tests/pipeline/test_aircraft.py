"""The two aircraft of the library, and their examples."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scoring import boeing_747, score

from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.openmodelica.export import export_model
from pyfmi_bridge.plants.fmi.description import describe
from pyfmi_bridge.plants.linearize import linearize
from pyfmi_bridge.plants.opening import open_plant

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
AIRCRAFT = runpy.run_path(str(EXAMPLES / "aircraft.py"))
BOEING = runpy.run_path(str(EXAMPLES / "boeing747.py"))
tuned = cache(AIRCRAFT["tune_aircraft"])


def rig_of(model, pairs, **values):
    fmu = export_model(None, f"RelayTuner.Examples.Plants.{model}")
    inputs = [describe(fmu).input(name) for name in pairs]
    loops = (Loop(Signal(u.name), Signal(pairs[u.name]), u.min, u.max, u.start) for u in inputs)
    return Rig(fmu, tuple(loops), values)


@pytest.mark.parametrize("values", [{}, {"cruiseSpeed": 45, "mass": 1000}])
def test_the_aircraft_starts_in_trim(values):
    rig = rig_of("Aircraft", AIRCRAFT["LOOPS"], **values)
    assert [(loop.u_min, loop.u_max) for loop in rig.loops] == [(-25, 10), (-25, 25), (-30, 30)]
    with open_plant(rig) as aircraft:
        outputs = aircraft.advance([loop.u0 for loop in rig.loops], 100.0)
    assert outputs == pytest.approx([0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("flags", [(False, "diagonal"), (True, "diagonal"), (False, "matrix")])
def test_the_tuned_aircraft_climbs_banks_and_settles(flags):
    result = tuned(*flags)
    assert result.ok, result.reason
    flight = AIRCRAFT["fly"](result)
    errors = np.abs(flight.y - AIRCRAFT["setpoints"](flight.time))

    def during(start, end):
        return (flight.time >= start) & (flight.time < end)

    # The climb's ramp is followed within 3 s and the roll's within 1 s; the turn is coordinated.
    # The climb rate is judged before the turn, as banking tilts the lift and disturbs it.
    assert errors[during(0, 35), 0].max() < 3 * 0.4
    assert (errors[during(0, 110), 1:].max(axis=0) < [1 * 3.0, 1]).all()
    for end in (35, 75, 110, 150):
        assert (errors[during(end - 5, end)].max(axis=0) < [0.05, 0.1, 0.05]).all()
    # After the step of 45° the roll swings past by little, and does not come back for more.
    assert flight.y[during(110, 150), 1].min() > -45 * 1.25
    assert errors[during(120, 150), 1].max() < 0.5


def test_a_matrix_pid_leaves_a_third_of_the_coupling_at_most():
    results = tuned(False, "diagonal"), tuned(False, "matrix")
    diagonal, matrix = (AIRCRAFT["coupling"](AIRCRAFT["fly_steps"](each)) for each in results)
    assert (matrix.max(axis=1) <= diagonal.max(axis=1) / 3 + 1e-9).all()
    # By symmetry, a bank moves the climb rate only with its square, which is no linear path.
    assert all(element.is_zero for element in results[1].fit.model.elements[0][1:])


def test_the_747_is_the_published_one():
    found = linearize(rig_of("Boeing747", BOEING["LOOPS"]))
    s = 1j * np.geomspace(0.01, 10, 30)
    for row, published in zip(found.elements, boeing_747()["elements"], strict=True):
        for element, entry in zip(row, published, strict=True):
            expected = np.polyval(entry["num"], s) / np.polyval(entry["den"], s)
            assert element.response(s.imag) == pytest.approx(expected, rel=2e-3)


def test_the_tuned_747_is_robust_and_has_no_slow_pole():
    result = BOEING["tune_747"]()
    assert result.ok, result.reason
    scored = score(boeing_747(), result.controllers, iae=False)
    assert max(scored.ms) <= 1.5
    assert scored.slowest_pole < -0.02
