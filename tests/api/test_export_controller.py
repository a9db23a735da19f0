"""The exported controllers, closed around a plant's FMU in place of the law that was verified."""

import math
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import fmpy
import numpy as np
import pytest
from exported import STARTS, compile_c, start_c
from plant_fmu import build_plant_fmu

from pyfmi_bridge import (
    Controller,
    InputError,
    Loop,
    LoopResult,
    Result,
    Rig,
    Signal,
    Spec,
    TuningError,
    check,
    export,
    read_result,
    tune,
)
from pyfmi_bridge.cli.main import main
from pyfmi_bridge.controllers.cascade import SampledCascade
from pyfmi_bridge.controllers.pid import SampledPid
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.verification.steps import verify

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=[0.05, None], ids=["sampled", "continuous"])
def tuned(request, tmp_path_factory):
    fmu = build_plant_fmu(tmp_path_factory.mktemp("plant") / "plant.fmu")
    values = {"lag2": 0.4, "lag3": 0.2, "offset": 293}
    result = tune(fmu, set=values, u0=1, sample_time=request.param, output="y")
    assert result.ok, result.reason
    return result


@pytest.mark.parametrize("target", STARTS)
def test_the_export_repeats_the_verified_steps(tuned, target, tmp_path, monkeypatch):
    step = STARTS[target](export(tuned, tmp_path, as_=target))

    def exported(pid, setpoint, y, dt, blocked=0.0):
        (pid.u,) = step([setpoint], [y], dt)
        return pid.u

    monkeypatch.setattr(SampledPid, "update", exported)
    again = verify(tuned.rig, tuned.fit.model, tuned.controllers)
    assert len(again.responses) == 2
    for new, old in zip(again.responses, tuned.verification.responses, strict=True):
        assert np.abs(new.y - old.y).max() <= 1e-9 * np.abs(old.y).max()
        assert np.abs(new.u - old.u).max() <= 1e-9 * np.abs(old.u).max()


def test_the_c_of_a_cascade_repeats_its_steps(tmp_path, monkeypatch):
    fmu = build_plant_fmu(tmp_path / "plant.fmu")
    pids = [Controller.pid(2, 0.8, 0.05, 0.6), Controller(1.2, 2, b=0.5)]
    flags = {"cascade": "x1,y", "set": {"lag2": 2, "offset": 293}, "sample_time": 0.05}
    checked = check(fmu, pids, **flags)
    source, copies = export(checked, tmp_path, as_="c"), {}

    def exported(cascade, setpoint, y, dt):
        if cascade not in copies:
            copies[cascade] = start_c(source)
        (cascade.pids[0].u,) = copies[cascade]([setpoint], y, dt)
        return cascade.u

    monkeypatch.setattr(SampledCascade, "update", exported)
    monkeypatch.setattr("pyfmi_bridge.pipeline.check.isolated", lambda f, *given: f(*given))
    again = check(fmu, pids, **flags).verification.responses
    assert copies and len(again) == 2
    for new, old in zip(again, checked.verification.responses, strict=True):
        assert np.abs(new.y - old.y).max() <= 1e-9 * np.abs(old.y).max()


def test_a_cascade_that_lost_its_plant_is_exported_from_its_folder_only(tmp_path):
    fmu, out = build_plant_fmu(tmp_path / "plant.fmu"), tmp_path / "out"
    checked = check(fmu, "2,0.8/1.2,2", out, cascade="x1,y", set={"lag2": 2}, sample_time=0.05)
    whole = export(checked, tmp_path / "whole", as_="python").read_text()
    for copy in tmp_path.rglob("*.fmu"):
        copy.unlink()
    with pytest.raises(InputError, match=r"of a cascade.*Export its folder"):
        export(read_result(out), tmp_path / "lost", as_="python")
    assert export(out, tmp_path / "stored", as_="python").read_text() == whole


def autopilot():
    """A cascade of three stages, and a PD beside it, with names that could end a comment."""
    rows = [
        ("elevator */", "q", -0.3, 0.4, 0.05, Controller.pid(-0.8, 0.3, 0.02, 0.7)),
        ("q", 'theta"""', -1.5, 1.5, 0.0, Controller(3, math.inf)),
        ("theta", "h\\\n<b>", -math.inf, math.inf, 0.0, Controller(0.05, 2, b=0.4)),
        ("throttle", "period", 0, 1, 0.4, Controller.pid(0.2, math.inf, 0.1)),
    ]
    loops = tuple(Loop(Signal(u, "1"), Signal(y, "m/s"), *rest[:3]) for u, y, *rest in rows)
    results = (
        LoopResult(x.input, x.output, controller=r[-1]) for x, r in zip(loops, rows, strict=True)
    )
    rig = Rig(Path("plant.fmu"), loops, sample_time=0.02, cascades=(3, 1))
    return Result("a /* plant", tuple(results), spec=Spec(sample_time=0.02), rig=rig)


@pytest.mark.parametrize("target", STARTS)
def test_cascades_repeat_their_vectors_through_both_limits(target, tmp_path):
    export(autopilot(), tmp_path, as_="c")
    lines = (tmp_path / "vectors.csv").read_text().splitlines()
    vectors = np.loadtxt(lines[-160:], delimiter=",")
    assert vectors[0, 6:] == pytest.approx([0.05, 0.4], abs=1e-12)
    assert [*vectors[:, 6:].min(axis=0), *vectors[:, 6:].max(axis=0)] == [-0.3, 0, 0.4, 1]
    step = STARTS[target](export(autopilot(), tmp_path, as_=target))
    outputs = [step(row[:2], row[2:6], 0.02) for row in vectors.tolist()]
    assert np.abs(outputs - vectors[:, 6:]).max() < 1e-12
    if target == "c":
        assert step([math.nan, 0], [0] * 4, 0.02) == outputs[-1]
        compile_c(tmp_path, "controller.c", "controller_test.c", "-o", "test")
        assert subprocess.run([tmp_path / "test"]).returncode == 0
    if target == "fmu":
        zipfile.ZipFile(tmp_path / "controller.fmu").extractall(tmp_path)
        headers = Path(fmpy.__file__).with_name("c-code")
        compile_c(tmp_path / "sources", "-isystem", headers, "-c", "controller_fmu.c")


def test_the_command_refuses_what_was_not_verified(tmp_path, capsys):
    result = tune("exp(-s)/(0.7*s+1)^2", u_min=-5, u_max=5)
    write_result(result, tmp_path)
    assert main(["export", str(tmp_path)]) == 2
    assert main(["export", str(tmp_path), "--as", "c", "--out", str(tmp_path / "c")]) == 0
    assert "#define CONTROLLER_PERIOD 0.02\n" in (tmp_path / "c" / "controller.h").read_text()
    for source in result, replace(result, rig=None):
        with pytest.raises(TuningError, match=r"Tune again with --sample-time 1\.5"):
            export(source, tmp_path / "slow", as_="c", sample_time=1.5)
    with pytest.raises(InputError, match="no controller to vouch for"):
        export(replace(result, reason="It failed."), tmp_path / "slow", as_="c")
    assert not (tmp_path / "slow").exists()


@pytest.mark.parametrize("pid", [Controller.pid(-2, 0.5, 0.1), Controller(2, math.inf, 0.1)])
def test_python_control_gets_the_same_discrete_law(pid):
    control = pytest.importorskip("control")
    y = np.sin(np.arange(50) / 3)
    law = SampledPid(pid.law, -math.inf, math.inf, 0.0)
    response = control.forced_response(pid.to_control(dt=0.02), U=-y).outputs
    assert response == pytest.approx([law.update(0.0, each, 0.02) for each in y], abs=1e-12)
