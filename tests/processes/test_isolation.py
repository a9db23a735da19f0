import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time

import psutil
import pytest
from plant_fmu import build_plant_fmu
from processes import has_ended, wait_for
from rigs import drive, rig_of

from pyfmi_bridge.core import progress
from pyfmi_bridge.core.errors import InputError, PlantError
from pyfmi_bridge.processes import isolation
from pyfmi_bridge.processes.isolation import isolated
from pyfmi_bridge.processes.watchdog import TIMEOUT_VARIABLE

PARENT = """
import signal, sys
from pathlib import Path
from rigs import drive, rig_of
from pyfmi_bridge.processes import isolation

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
isolation.FORKS = sys.argv[2] == "True"
rig = rig_of(Path(sys.argv[1]), values={"fault": "hang"})
isolation.isolated(drive, rig, 1.0, [1.0])
"""


@pytest.fixture(params=[True, False] if isolation.FORKS else [False], ids="forks={}".format)
def forks(request, monkeypatch):
    monkeypatch.setattr(isolation, "FORKS", request.param)
    return request.param


@pytest.fixture
def fmu(tmp_path):
    return build_plant_fmu(tmp_path / "plant.fmu")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def run(fmu, fault):
    return isolated(drive, rig_of(fmu, values={"fault": fault}), 1.0, [1.0, 99.0])[1][-1]


def test_values_pass_through_and_printing_does_not(forks, fmu, scratch, capfd):
    assert run(fmu, "print") == pytest.approx(1)
    assert tuple(capfd.readouterr()) == ("", "")
    assert not list(scratch.iterdir())


def test_progress_and_errors_pass_through(fmu):
    heard = []
    with progress.listening(lambda *report: heard.append(report)):
        isolated(progress.step, "Halfway", 0.5)
        isolated(progress.notice, "Look")
    assert heard == [("Halfway", 0.5, False), ("Look", None, True)]
    with pytest.raises(InputError, match="takes one of"):
        run(fmu, "leak")
    with pytest.raises(ZeroDivisionError):
        isolated(divmod, 1, 0)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("crash", r"crashed \(abort.*pressure is rising"),
        ("exit", "status 7"),
        ("hang", f"hung: it completed no step in 0.5 s.*{TIMEOUT_VARIABLE}"),
    ],
)
def test_a_crash_or_hang_costs_one_run(forks, fmu, scratch, monkeypatch, fault, message):
    if fault == "hang":
        monkeypatch.setenv(TIMEOUT_VARIABLE, "0.5")
    with pytest.raises(PlantError, match=message):
        run(fmu, fault)
    assert not list(scratch.iterdir())


def test_long_work_outside_the_fmu_is_no_hang(monkeypatch):
    monkeypatch.setenv(TIMEOUT_VARIABLE, "0.2")
    assert isolated(time.sleep, 0.8) is None


@pytest.mark.parametrize("text", ["soon", "0", "nan"])
def test_a_bad_timeout_is_refused(monkeypatch, text):
    monkeypatch.setenv(TIMEOUT_VARIABLE, text)
    with pytest.raises(InputError, match=TIMEOUT_VARIABLE):
        isolated(abs, 1)


def test_it_works_inside_a_worker_of_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(isolated, (abs, -3)) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_hanging_child_ends_with_its_parent(forks, fmu, scratch, ending):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", PARENT, str(fmu), str(forks)]
    with psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_for(lambda: list(scratch.glob("*/*/binaries")), 60)
            (child,) = parent.children()
            assert not has_ended(child)
            parent.send_signal(getattr(signal, ending))
            wait_for(lambda: has_ended(child) and not list(scratch.iterdir()), 60)
        finally:
            if parent.poll() is None:
                parent.kill()
