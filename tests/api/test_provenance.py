"""A result says what was run, and its command gives the same result again."""

import json
import os
import shlex
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import pytest
from plant_fmu import build_plant_fmu

from pyfmi_bridge import Controller, TransferFunction, check, identify, read_result, tune
from pyfmi_bridge.api.provenance import with_run
from pyfmi_bridge.cli.main import main
from pyfmi_bridge.files.info_files import info_text
from pyfmi_bridge.options.flags import TuneOptions
from pyfmi_bridge.report.text import result_text

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's here")
    fmu = build_plant_fmu(folder / "plant.fmu")
    values = {"lag2": 0.375, "offset": 293}
    assert tune(fmu, folder, set=values, u0=-1, output="y", sample_time=0.05, ms=1.6).ok
    return folder


def shell_words(command):
    """The arguments that the system's shell makes of a command."""
    echo = f'"{sys.executable}" -c "import json, sys; print(json.dumps(sys.argv[1:]))"'
    return json.loads(subprocess.check_output(command.replace("relaytune", echo, 1), shell=True))


def repeated(result, out):
    """From the command as the text report prints it, read by a shell."""
    printed = result_text(result).partition("To repeat it\n")[2].strip()
    words = shell_words(printed)
    assert words == shlex.split(result.run.command)[1:]
    main([*words, "--out", str(out)])
    return read_result(out)


def test_the_result_and_the_reports_say_what_was_run(folder, tmp_path):
    run = json.loads((folder / "result.json").read_text())["run"]
    assert run["version"] == version("pyfmi-bridge")
    assert run["parameters"] == {"lag2": 0.375, "offset": 293} and run["flags"]["ms"] == 1.6
    assert run["working_point"] == pytest.approx({"u": -1, "y": 292}, abs=0.01)
    for name in "report.txt", "report.html":
        assert "lag2 = 0.375" in (folder / name).read_text("utf-8")
    result = read_result(folder)
    assert repeated(result, tmp_path).controllers == result.controllers


def test_a_check_of_python_values_has_a_command_too(tmp_path):
    plant, pid = TransferFunction([-0.5, 1], [2, 3, 1], 0.1), Controller(0.5, 2, 0.3, 0.1, 0.5)
    result = check(plant, pid, require={"ms": 1.1, "phase_margin": {"min": 45}})
    again = repeated(result, tmp_path)
    assert again.controllers == (pid,) and again.reason == result.reason
    assert again.require == result.require and again.loops[0].predicted == result.loops[0].predicted


@pytest.mark.skipif(os.name == "nt", reason="Windows has no POSIX shell")
@pytest.mark.parametrize(
    "name", ["$HOME", "`id`", 'a"b', "a\\\\b", "a\\", "a\\b", "it's", "a;b *", ""]
)
def test_the_shell_passes_a_name_in_the_command_on_as_text(folder, name):
    command = with_run(
        read_result(folder), "tune", f"{name}.fmu", TuneOptions(), model=name
    ).run.command
    assert shell_words(command) == ["tune", f"{name}.fmu", "--model", name]


def test_a_log_in_memory_has_no_command(folder):
    record = read_result(folder).record
    result = identify((record.time, record.u, record.y), u0=-1, rule="simc")
    assert result.run.command is None and "rule='simc'" in result_text(result)


def test_the_info_file_ends_with_the_verdict_and_the_delivered_gains(folder):
    result = read_result(folder)
    text = (folder / "info_file_autoTuner.txt").read_text()
    assert "\nInput: u\nOutput: y\n" in text
    assert f"for u -> y: K={result.controllers[0].k:.6g}," in text.splitlines()[-1]
    (info,) = result.info_files
    withdrawn = info_text(replace(result, reason="It rang."), info)
    assert withdrawn.endswith("Verdict: not tuned. It rang.\nDelivered gains: none\n")
    alone = replace(result, loops=(replace(result.loops[0], block=None),))
    assert info_text(alone, replace(info, text="Tuning failed")).startswith("The loop was tuned")
