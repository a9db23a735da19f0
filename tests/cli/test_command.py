"""The command as a user types it."""

import json
import os
import subprocess
import sys

import fmpy
import pytest

import pyfmi_bridge
from pyfmi_bridge.cli.main import main
from pyfmi_bridge.cli.parser import parse
from pyfmi_bridge.options.flags import FLAGS

COMMAND = (sys.executable, "-m", "pyfmi_bridge")


def relaytune(*words, cwd):
    return subprocess.run([*COMMAND, *words], cwd=cwd, capture_output=True, text=True)


@pytest.mark.slow
def test_tune_writes_every_file_and_json_prints_the_result_alone(tmp_path):
    words = ("-2*exp(-s)/(s+1)", "--u-min", "-1e5", "--u-max", "1e5", "--json", "--out", "out")
    run = relaytune("tune", *words, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert result == json.loads((tmp_path / "out" / "result.json").read_text())
    assert result["status"] == "ok" and result["warnings"] == []
    (loop,) = result["loops"]
    assert loop["controller"]["k"] < 0 and loop["block"]["controller"]["k"] < 0
    assert {"start", "duration", "switches", "max_deviation"} <= set(loop["experiment"])
    names = {file.name for file in (tmp_path / "out").iterdir()}
    assert names >= {"record.csv", "report.txt", "report.html", "experiment.png"}
    assert "info_file_autoTuner.txt" in names


@pytest.mark.slow
def test_a_refusal_exits_1_and_still_reports(tmp_path, capsys):
    assert main(["tune", "exp(-s)/(s+1)", "--noise", "500", "--out", str(tmp_path)]) == 1
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["status"] == "failed" and result["loops"][0]["controller"] is None
    assert "noise" in capsys.readouterr().out and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["tune", "absent.fmu"], "absent.fmu"),
        (["tune", "~Oven.mo"], "~Oven.mo does not exist"),
        (["tune", "1/(s+1"], "1/(s+1"),
        (["tune"], "Name a plant"),
        (["tune", "1/s", "--u-min", "2", "--u-max", "-2"], "must be below"),
        (["tune", "1/s", "--u-mxa", "2"], "Did you mean --u-max?"),
        (["tune", "1/s", "--ms", "1,4"], "decimals with a point"),
        (["tune", "1/s", "--rule", "amgio"], "Did you mean 'amigo'"),
        (["tune", "1/s", "--set", "T"], "NAME=VALUE"),
        (["tune", "1/s", "--out", __file__], "is a file"),
        (["tuen"], "invalid choice"),
        (["-x"], "invalid choice: '-x'"),
        (["tune", "1/s", "-ms", "2"], "Did you mean --ms?"),
        (["compare", "a", "--ms", "2"], "'--ms'. See"),
        (["campaign", "c.toml", "--workers", "two"], "--workers takes a finite number"),
        (["campaign", "c.toml", "--workers", "1.5"], "whole number"),
    ],
)
def test_a_wrong_call_exits_2_with_one_message(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert not list(tmp_path.iterdir())


def test_negative_values_work_as_typed():
    assert parse(["compare", "a", "--pid", "-0.5,3,0"])["pid"] == ["-0.5,3,0"]
    assert parse(["tune", "-exp(-s)", "--u0", "-.5"]) == {
        "command": "tune",
        "plant": "-exp(-s)",
        "u0": ["-.5"],
    }


def test_every_option_of_tune_is_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["tune", "--help"])
    text = capsys.readouterr().out
    assert [name for name in FLAGS if f"--{name.replace('_', '-')} " not in text] == []


def test_help_loads_no_heavy_library():
    code = (
        "import sys, pyfmi_bridge.cli.main; print(*{'numpy', 'scipy', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_every_public_name_exists():
    assert all(callable(getattr(pyfmi_bridge, name)) for name in pyfmi_bridge.__all__)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
@pytest.mark.slow
def test_a_terminal_shows_progress(tmp_path):
    reader, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [*COMMAND, "tune", "exp(-s)/(s+1)"],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError), os.fdopen(reader, "rb", 0) as stream:
            while True:
                shown += stream.read(4096)
    assert process.returncode == 0 and b"Drawing the report" in shown


def test_export_writes_a_valid_fmu_of_the_block(tmp_path):
    assert main(["export", "--out", str(tmp_path / "tuner.fmu")]) == 0
    described = fmpy.read_model_description(tmp_path / "tuner.fmu", validate=True)
    assert described.coSimulation and described.modelExchange
    settable = {v.name for v in described.modelVariables if v.causality == "parameter"}
    thesis = (
        "running_mode alpha beta uMax uMin h y_maxdev y_mindev gamma epsi force_conv "
        "nbr_switch_force steadyStateInit u_init k T_i tol init_mode ss_mode der_check u_const "
        "t_ss t_ss_comp"
    )
    assert set(thesis.split()) <= settable


def test_doctor_names_the_compiler_and_the_library(capsys):
    pyfmi_bridge.tune("exp(-s)/(s+1)")  # on a fresh machine, this installs omc
    assert main(["doctor"]) == 0
    text = capsys.readouterr().out
    assert "OpenModelica" in text and "RelayTuner" in text


def test_a_name_that_the_system_refuses_gets_a_message(tmp_path, capsys):
    name = "a" * 300
    assert main(["tune", str(tmp_path / f"{name}.fmu"), "--out", str(tmp_path)]) == 2
    assert name in capsys.readouterr().err
