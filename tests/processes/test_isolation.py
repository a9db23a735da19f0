import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import campaign_jobs
import psutil
import pytest
from plant_fmu import build_plant_fmu
from processes import has_ended, wait_for
from rigs import drive, rig_of

from pyfmi_bridge.core import progress
from pyfmi_bridge.core.errors import InputError, PlantError
from pyfmi_bridge.processes import isolation
from pyfmi_bridge.processes.forking import can_fork, repeating
from pyfmi_bridge.processes.isolation import isolated
from pyfmi_bridge.processes.watchdog import TIMEOUT_VARIABLE

PARENT = """
import signal, sys
from pathlib import Path
from rigs import drive, rig_of
from pyfmi_bridge.processes import isolation

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
isolation.can_fork = lambda: sys.argv[2] == "True"
rig = rig_of(Path(sys.argv[1]), values={"fault": "hang"})
isolation.isolated(drive, rig, 1.0, [1.0])
"""


@pytest.fixture(params=[True, False] if sys.platform == "linux" else [False], ids="forks={}".format)
def forks(request, monkeypatch):
    monkeypatch.setattr(isolation, "can_fork", lambda: request.param)
    isolation.close_idle_children()
    yield request.param
    isolation.close_idle_children()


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
    isolation.close_idle_children()
    assert not list(scratch.glob("relaytune-*"))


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
@pytest.mark.slow
def test_a_crash_or_hang_costs_one_run(forks, fmu, scratch, monkeypatch, fault, message):
    if fault == "hang":
        monkeypatch.setenv(TIMEOUT_VARIABLE, "0.5")
    with pytest.raises(PlantError, match=message):
        run(fmu, fault)
    assert not list(scratch.iterdir())


@pytest.mark.slow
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


def test_a_lock_that_another_thread_holds_is_not_copied_into_the_child():
    with campaign_jobs.LOCK, ThreadPoolExecutor(1) as pool:
        assert pool.submit(isolated, campaign_jobs.lock_is_free).result()


def test_a_repeating_action_does_not_prevent_a_fork():
    before, called = can_fork(), threading.Event()
    with repeating(called.set, 0.001):
        assert called.wait(60) and can_fork() == before


def test_a_kept_child_follows_its_parent_and_is_dropped_after_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "can_fork", lambda: False)
    first = isolated(os.getpid)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELAYTUNE_TEST", "später")
    assert (isolated(Path.cwd), isolated(os.getenv, "RELAYTUNE_TEST")) == (tmp_path, "später")
    assert isolated(os.getpid) == first
    with pytest.raises(ZeroDivisionError):
        isolated(divmod, 1, 0)
    assert isolated(os.getpid) != first


@pytest.mark.slow
def test_tunings_in_a_thread_pool_give_what_they_give_alone(tmp_path):
    """In a fresh interpreter, where the threads also race for the first imports."""
    script = """
from concurrent.futures import ThreadPoolExecutor
from pyfmi_bridge import tune
def gains(out=None):
    return tune("exp(-s)/(0.7*s+1)^2", out).controllers
with ThreadPoolExecutor(2) as pool:
    first, second = pool.map(gains, "ab")
assert first == second == gains() != ()
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "a" / "report.html").is_file() and (tmp_path / "b" / "report.html").is_file()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_hanging_child_ends_with_its_parent(forks, fmu, scratch, ending):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", PARENT, str(fmu), str(forks)]
    with psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_for(lambda: list(scratch.glob("*/*/binaries")), 60)
            (child,) = (each for each in parent.children() if "python" in each.name())
            assert not has_ended(child)
            parent.send_signal(getattr(signal, ending))
            wait_for(lambda: has_ended(child) and not list(scratch.iterdir()), 60)
        finally:
            if parent.poll() is None:
                parent.kill()
