"""Both ways of driving omc. It serves no root user, so root tries OMPython as `nobody`."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import fmpy
import pytest

import pyfmi_bridge
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.toolchain import session
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="changes user as Linux does")


def succeeds(command, **how):
    try:
        return subprocess.run(command, capture_output=True, **how).returncode == 0
    except OSError:
        return False


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def readable(folder, scratch, how):
    """The folder, or a copy of it if the user may not go there."""
    if succeeds(["test", "-x", folder], **how):
        return folder
    return shutil.copytree(folder, scratch / folder.name, copy_function=link_or_copy)


@pytest.fixture(scope="module")
def findings():
    compiler = require_compiler()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        how = {"cwd": scratch}
        if os.geteuid() == 0:
            shutil.chown(scratch, "nobody")
            how |= {"user": "nobody", "group": "nogroup", "extra_groups": []}
        if not succeeds([compiler.program, "--version"], **how):
            pytest.skip("`nobody` cannot run this omc: set RELAYTUNE_CACHE to a readable folder")
        same_version = f"import sys; assert sys.version_info[:2] == {sys.version_info[:2]}"
        interpreters = (sys.executable, "/usr/bin/python3")
        python = next((p for p in interpreters if succeeds([p, "-c", same_version], **how)), None)
        if python is None:
            pytest.skip("`nobody` can run no Python of this version")
        packages = readable(Path(sysconfig.get_path("purelib")), scratch, how)
        shutil.copytree(Path(pyfmi_bridge.__file__).parent, scratch / "pyfmi_bridge")
        shutil.copytree(library_path(), scratch / "modelica" / library_path().name)
        built = tuner_fmu().parent  # It goes into that user's cache, which spares a second build.
        shutil.copytree(built, scratch / "tuner" / built.name)
        shutil.copy(Path(__file__).with_name("ordinary_user.py"), scratch)
        variables = compiler.environment() | {
            "HOME": name,
            "TMPDIR": name,
            "USER": "nobody",
            "PYTHONPATH": str(packages),
            "OPENMODELICAHOME": str(compiler.home),
            "RELAYTUNE_CACHE": str(scratch / "cache"),
        }
        run = subprocess.run(
            [python, "ordinary_user.py"], env=variables, capture_output=True, timeout=280, **how
        )
        assert run.returncode == 0, run.stderr.decode()
        yield json.loads(run.stdout)


@pytest.mark.slow
def test_an_ordinary_user_goes_through_ompython_and_may_give_a_modelica_system(findings):
    assert findings["through_ompython"]
    assert findings["text"] == 'é "q" \\!'
    assert "Missing token: SEMICOLON" in findings["error"]
    assert "stopped in the middle of exit" in findings["death"]
    assert findings["is_system"]
    values = {name: float(value) for name, value in findings["values"].items()}
    assert values == {"k": 4, "load": 0.5}
    end = fmpy.simulate_fmu(findings["fmu"], stop_time=20, start_values=values | {"u": 1})[-1]
    assert end["y"] == pytest.approx(4.5, rel=1e-4)


@pytest.mark.slow
def test_a_system_is_tuned_with_its_values_and_starts_at_the_input_that_was_set(findings):
    tuned = findings["tuned"]
    assert tuned["reason"] is None
    assert tuned["gain"] == pytest.approx(4, rel=0.01)
    assert (tuned["u0"], tuned["values"]) == (0.25, {"k": 4, "load": 0.5})


def test_script_mode_gives_the_same_replies_and_stops_at_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "uses_server", lambda: False)
    assert run_calls([Call(r'"é \"q\" \\" + "!"')], tmp_path)[0].text == 'é "q" \\!'
    calls = [Call('loadString("model M Real x end M;")', "Bad."), Call('writeFile("after", "")')]
    with pytest.raises(InputError, match=r"(?s)Bad\..*SEMICOLON"):
        run_calls(calls, tmp_path)
    assert not (tmp_path / "after").exists()
