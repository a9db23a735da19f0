"""`tune --replace` with a relay, on small models with the usual libraries' PID interfaces."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from pyfmi_bridge.api import tune as api
from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.openmodelica.sources.packages import gather
from pyfmi_bridge.retune.model import read_model
from pyfmi_bridge.retune.working_point.check import CheckedLoop, check_written_model
from pyfmi_bridge.retune.working_point.wrappers import ClosedLoopModel

pytestmark = pytest.mark.slow

MODELS = Path(__file__).parents[1] / "openmodelica" / "models"
LOOPS = MODELS / "Loops.mo"
S = 1j * np.geomspace(1e-3, 1e3, 3000)


def tune(*arguments, **flags):
    """Naming the experiment is what picks the relay."""
    return api.tune(*arguments, **{"experiment": "short", **flags})


def law(controller):
    c = controller
    return c.k * (1 + 1 / (c.ti * S) + c.td * S / (1 + c.tf * S))


def true_ms(plant, controller):
    return np.abs(1 / (1 + plant * law(controller))).max()


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_nested_inherited_pid_is_tuned_and_its_sibling_is_left_alone(tmp_path):
    own = tmp_path / "mes modèles"
    own.mkdir()
    source = Path(shutil.copy(LOOPS, own))
    (own / "HouseTuned.mo").write_text("model HouseTuned end HouseTuned;")
    before = contents(own)
    flags = {"model": "House", "library": MODELS, "set": {"east.plant.gain": 4}}

    result = tune(source, own, replace="east.pid", **flags)

    assert result.ok, result.reason
    assert before.items() <= contents(own).items()
    plant = 4 / (S + 1) ** 3
    assert 1.3 < true_ms(plant, result.controllers[0]) < 1.45
    loop = result.rig.loops[0]
    assert (loop.u_min, loop.u_max, loop.setpoint) == (0, 10, 308)
    assert loop.u0 == pytest.approx(8 / 4, rel=1e-2)
    (current,) = result.candidates
    assert (current.name, current.controllers) == ("current", (Controller(0.05, 4.0),))
    assert current.verification.performance[0].iae == pytest.approx(4 / 0.05, rel=0.05)

    written = json.loads((own / "result.json").read_text())["replace"]
    assert written["file"] == "HouseTuned2.mo"
    assert written["instances"][0]["modifier"].startswith(
        "pid(controllerType=Controls.Kind.PID, k="
    )
    run = simulate(own / written["file"], libraries=[MODELS], folder=tmp_path)
    east, west = (np.interp([4.9, 30], run["time"], run[f"{n}.plant.y"]) for n in ("east", "west"))
    np.testing.assert_allclose(east, [300, 308], atol=0.02)
    assert west[1] < 305
    assert (run["west.pid.k"][0], run["east.plant.gain"][0]) == (0.05, 4)


def test_a_pid_that_keeps_its_loop_swinging_is_tuned_all_the_same(tmp_path):
    gains = {"east.pid.k": 6, "east.pid.Ti": 1}
    result = tune(LOOPS, model="House", replace="east.pid", set=gains, start_time=6)
    assert result.ok, result.reason
    assert true_ms(2 / (S + 1) ** 3, result.controllers[0]) < 1.45
    assert not result.candidates[0].stable
    assert any("gentler" in warning for warning in result.warnings)
    assert any("not at rest at the --start-time of 6" in warning for warning in result.warnings)


def test_a_setpoint_out_of_reach_fails_and_leaves_no_earlier_gains(tmp_path):
    earlier = tmp_path / "HouseTuned.mo"
    earlier.write_text("// Written by relaytune.")
    flags = {"model": "House", "replace": "east.pid"}
    with pytest.raises(InputError, match=r"Did you mean 'east\.pid\.k'"):
        tune(LOOPS, tmp_path, set={"east.pid.kk": 1}, **flags)
    assert earlier.exists()
    result = tune(LOOPS, tmp_path, set={"east.setpoint.height": 100}, **flags)
    assert (result.status, result.controllers) == ("failed", ())
    assert not earlier.exists()


def test_a_cascade_is_tuned_from_the_inside(tmp_path):
    flags = {"replace": ["master", "slave"], "u_min": 0, "u_max": [4, 10]}
    result = tune(LOOPS, tmp_path, model="Cascade", **flags)

    assert result.ok, result.reason
    master, slave = result.controllers
    assert (slave.td, slave.b) == (0, 1)
    assert [each["stage"] for each in result.extras["replace"]["instances"]] == [2, 1]
    valve = 0.5 / (0.2 * S + 1) ** 3
    inner = valve * law(slave) / (1 + valve * law(slave))
    assert 1.3 < true_ms(valve, slave) < 1.45
    assert 1.3 < true_ms(inner * 3 / (8 * S + 1) ** 3, master) < 1.45
    assert (tmp_path / "stage-2" / "record.csv").is_file()
    assert len(json.loads((tmp_path / "result.json").read_text())["loops"]) == 2


def test_parallel_loops_are_tuned_together():
    result = tune(LOOPS, model="Pair", replace=["cooler", "heater"])

    assert result.ok, result.reason
    assert result.record.y.shape[1] == 2
    assert [(loop.u_min, loop.u_max) for loop in result.rig.loops] == [(0, 1), (-1, 3)]
    plant = np.array(
        [[-10 / (2 * S + 1) ** 3, 0.5 / (5 * S + 1)], [0.2 / (4 * S + 1), 1 / (1.5 * S + 1) ** 3]]
    ).transpose(2, 0, 1)
    laws = np.array([law(each) for each in result.controllers]).T
    sensitivity = np.linalg.inv(np.eye(2) + plant * laws[:, None, :])
    assert np.abs(sensitivity.diagonal(axis1=1, axis2=2)).max() < 1.5
    assert result.controllers[0].k < 0
    assert "reverseActing=false" in result.extras["replace"]["instances"][0]["modifier"]


def test_the_written_model_must_settle_and_obey_our_law():
    model = ClosedLoopModel(**vars(read_model(gather(LOOPS, "House"), ["east.pid"])))
    simulation = model.check_simulation("Tuned", model.tuned_text("Tuned", {}, {}))

    def problem(believed_k, actual_k):
        loops = [CheckedLoop(model.ports[0], Controller(believed_k, 4), 0.1)]
        return check_written_model(simulation, loops, {"east.pid.k": actual_k}, 20, 60).problem

    assert problem(0.4, 0.4) is None
    assert "does not settle" in problem(4, 4)
    assert "does not act as its parameters suggest" in problem(0.4, 0.8)


@pytest.mark.parametrize(
    ("path", "message"),
    [("fixed", r"fixed\.k is final"), ("many[1]", "is an array"), ("hidden", "is protected")],
)
def test_a_relay_needs_a_pid_with_gains_of_its_own(path, message):
    with pytest.raises(InputError, match=message):
        tune(LOOPS, model="Awkward", replace=path)


@pytest.mark.parametrize(
    ("plant", "flags", "message"),
    [
        ("1/(s+1)", {"replace": "pid"}, "needs the Modelica source"),
        (LOOPS, {"replace": ["east.pid"] * 2}, "given twice"),
        (LOOPS, {"replace": "east.pid", "output": "y"}, "Leave out --input"),
        (LOOPS, {"replace": "east.pid", "u_max": [1, 2]}, "there is one loop"),
        (LOOPS, {"replace": "pid"}, "east.pid, west.pid"),
    ],
)
def test_a_wrong_call_is_refused(plant, flags, message):
    with pytest.raises(InputError, match=message):
        tune(plant, model="House", **flags)
