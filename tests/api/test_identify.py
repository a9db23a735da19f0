import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from scoring import score

from pyfmi_bridge import InputError, identify, tune
from pyfmi_bridge.files.logs import read_log
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls

EXAMPLES = Path(__file__).parents[2] / "examples"
TIME = np.arange(400) * 0.5
OMEGA = np.array([0.01, 0.1, 0.4])


def lag(u):
    """2·exp(-3s)/(10s + 1), exactly for a held input, with a little noise."""
    pole = np.exp(-0.5 / 10)
    y = lfilter([0] * 7 + [2 * (1 - pole)], [1, -pole], u)
    return y + np.random.default_rng(0).normal(0, 0.01, len(u))


def assert_lag(result):
    assert result.ok, result.reason
    expected = 2 * np.exp(-3j * OMEGA) / (10j * OMEGA + 1)
    np.testing.assert_allclose(result.loops[0].model.response(OMEGA), expected, rtol=0.04)


@pytest.mark.slow
def test_the_command_needs_no_openmodelica(tmp_path):
    main = "import sys; from pyfmi_bridge.cli.main import main; code = main(); "
    main += "sys.exit(code or any('openmodelica.toolchain.locate' in name for name in sys.modules))"
    words = ["identify", EXAMPLES / "heater_step.csv", "--out", tmp_path, "--json"]
    bare = os.environ | {"PATH": "", "OPENMODELICAHOME": ""}
    run = subprocess.run([sys.executable, "-c", main, *words], env=bare, capture_output=True)
    assert run.returncode == 0, run.stderr
    (loop,) = json.loads(run.stdout)["loops"]
    assert (loop["input"], loop["output"]) == ("Heater", "Temperature")
    assert loop["model"]["num"][-1] / loop["model"]["den"][-1] == pytest.approx(0.9, rel=0.02)
    assert (tmp_path / "report.html").exists()


def test_uneven_times_gaps_and_spikes():
    u = np.where(TIME % 80 > 30, 1.0, 0.0)
    y = lag(u)
    y[55:70], y[[100, 250]] = np.nan, 50
    kept = (np.random.default_rng(1).random(400) > 0.3) | (np.diff(u, prepend=0) != 0)
    assert_lag(identify((TIME[kept], u[kept], y[kept])))


def test_a_constant_input_needs_u0():
    log = (TIME, np.ones(400), lag(np.ones(400)))
    refused = identify(log)
    assert refused.failure == "unusable_record"
    assert "--u0" in refused.reason and not refused.controllers
    assert_lag(identify(log, u0=0))


def test_a_record_that_is_too_short_or_unrelated_is_refused():
    u = np.where(TIME % 80 > 2, 1.0, 0.0)
    assert "too short" in identify((TIME, u, lag(u)), to=4).reason
    unrelated = identify((TIME, u, np.random.default_rng(2).normal(size=400).cumsum()))
    assert unrelated.failure == "model_rejected" and not unrelated.controllers


@pytest.mark.slow
def test_limits_mend_a_logged_command_and_wrong_ones_are_refused():
    u = np.repeat([0, 0.5, 3, -0.3, 2, 0.8, 0, 4], 50)
    clipped = identify((TIME, u, lag(np.minimum(u, 1))), u_max=1)
    assert_lag(clipped)
    assert "stopped at the limit" in clipped.warnings[0]
    with pytest.raises(InputError, match="do not bear out"):
        identify((TIME, u, lag(u)), u_max=1)


def test_wrong_calls_write_nothing(tmp_path):
    log = shutil.copy(EXAMPLES / "heater_step.csv", tmp_path / "record.csv")
    with pytest.raises(InputError, match="overwrite the log"):
        identify(log, tmp_path)
    with pytest.raises(InputError, match="Did you mean 'sample_time'"):
        identify(log, tmp_path / "out", sampletime=1)
    assert list(tmp_path.iterdir()) == [log]


def gains(result):
    assert result.ok, result.reason
    return [value for pid in result.controllers for value in (pid.k, pid.ti, pid.td)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"noise": 0.02, "sample_time": 0.05, "ms": 1.6},
        {"experiment": "limit-cycle", "rule": "amigo"},
    ],
    ids=str,
)
def test_the_record_of_a_tuning_gives_the_same_controller(tmp_path, flags):
    tuned = tune("exp(-s)/(0.7*s+1)^2", **flags)
    write_result(tuned, tmp_path)
    assert gains(identify(tmp_path / "record.csv")) == pytest.approx(gains(tuned), rel=0.01)
    if "experiment" not in flags:
        alone = tmp_path / "record.csv"
        (tmp_path / "result.json").unlink()
        again = identify(alone, ms=flags.get("ms"), sample_time=flags.get("sample_time"))
        assert gains(again) == pytest.approx(gains(tuned), rel=0.01)


MODEL = """model Rig
  Real command(unit = "V") = if time < 20 or time >= 90 then 0 else -1;
  Real valve(unit = "V") = -command;
  Real level(unit = "m", start = 0, fixed = true);
  parameter Real gain = 2;
equation
  10*der(level) = gain*valve - level;
  annotation(experiment(StopTime = 150, Interval = 1));
end Rig;
"""


@pytest.mark.slow
def test_a_result_file_of_openmodelica(tmp_path):
    (tmp_path / "Rig.mo").write_text(MODEL)
    run_calls([Call('loadFile("Rig.mo")'), Call("simulate(Rig)")], tmp_path)
    (file,) = tmp_path.glob("*.mat")
    for name, sign in (("valve", 1), ("command", -1)):  # One is the other's negated alias.
        record = read_log(file, inputs=[name], outputs=["level"])
        time = record.time
        assert (np.diff(time) > 0).all() and record.outputs[0].unit == "m"
        np.testing.assert_array_equal(record.u[:, 0], sign * ((time >= 20) & (time < 90)))
    rise, fall = (2 - 2 * np.exp(-np.maximum(time - start, 0) / 10) for start in (20, 90))
    np.testing.assert_allclose(record.y[:, 0], rise - fall, atol=1e-3)
    os.truncate(file, file.stat().st_size - 100)
    with pytest.raises(InputError, match="cut short"):
        read_log(file, inputs=["valve"], outputs=["level"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "rows", "sign"),
    [
        ("tclab-step", {"input": "Q1", "output": "T1", "u0": 0}, 901, 1),
        (
            "tclab-two-heaters",
            {"input": ["Heater 1", "Heater 2"], "output": ["Temperature 1", "Temperature 2"]},
            599,
            1,
        ),
        ("heater-three-steps", {}, 851, 1),
        ("chamber-relay", {"input": "ouput", "output": "input", "sample_time": 1}, 5046, 1),
        ("chamber-closed-loop", {"input": "output", "output": "adc_c", "sample_time": 1}, 233, 1),
        ("buck-converter", {}, 1001, -1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_measured_logs_give_a_model_that_explains_them_and_a_robust_controller(
    shared, name, flags, rows, sign
):
    result = identify(shared / "logs" / f"{name}.csv", **flags)
    assert result.ok, result.reason
    record = result.record
    assert len(record.time) == rows
    assert [np.sign(controller.k) for controller in result.controllers] == [sign] * len(
        record.inputs
    )
    unexplained = np.nanstd(record.y - result.fit.predicted, axis=0) / np.nanstd(record.y, axis=0)
    assert unexplained.max() < (0.3 if name == "buck-converter" else 0.08)
    elements = [[element.to_dict() for element in row] for row in result.fit.model.elements]
    scored = score({"elements": elements}, result.controllers, result.spec.sample_time, iae=False)
    assert 1.05 < max(scored.ms) <= 1.42
    if name == "tclab-step":  # It ends near rest, so its rise over its step is the static gain.
        gain = (record.y[-20:].mean() - record.y[0, 0]) / record.u[-1, 0]
        assert result.loops[0].model.response(0.0).real == pytest.approx(gain, rel=0.05)
    if name.startswith("tclab"):
        assert max(result.fit.residual_std) <= 0.5
