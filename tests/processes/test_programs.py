import os
import subprocess
import sys

import psutil
from processes import has_ended, wait_for

from pyfmi_bridge.processes.programs import run_program, running

SLEEPER = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
STARTS_A_SLEEPER = f"import subprocess, sys; subprocess.call([sys.executable, '-c', {SLEEPER!r}])"


def python(code):
    return [sys.executable, "-S", "-c", code]


def test_status_and_both_streams_come_back(tmp_path):
    code = "import os; os.write(1, b'out\\n'); os.write(2, b'err \\xff'); open('x', 'w'); exit = 3"
    run = run_program(python(code + "; os._exit(exit)"), cwd=tmp_path, timeout=60)
    assert (run.status, run.output) == (3, "out\nerr \ufffd")
    assert (tmp_path / "x").exists()


def test_a_flood_keeps_its_start_and_its_end():
    output = run_program(python("print('first', 'x' * 9_000_000, 'last')"), timeout=60).output
    assert output.startswith("first") and output.endswith("last\n") and len(output) < 3e6


def test_a_program_is_ended_at_its_timeout():
    assert run_program(python(SLEEPER), timeout=0.1).status is None


def sleeper_in(log):
    return psutil.Process(int(wait_for(lambda: log.exists() and log.read_text().strip(), 60)))


def test_what_a_program_started_ends_with_it(tmp_path):
    with (tmp_path / "log").open("wb") as log, running(python(STARTS_A_SLEEPER), log):
        sleeper = sleeper_in(tmp_path / "log")
        assert not has_ended(sleeper)
    wait_for(lambda: has_ended(sleeper), 60)


def test_a_program_ends_when_its_parent_is_killed(tmp_path):
    code = (
        "import sys, time; from pyfmi_bridge.processes.programs import running\n"
        f"with running({python(STARTS_A_SLEEPER)!r}, open(sys.argv[1], 'wb')):\n"
        "    print(flush=True); time.sleep(600)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", code, tmp_path / "log"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as parent:
        try:
            parent.stdout.readline()
            sleeper = sleeper_in(tmp_path / "log")
        finally:
            parent.kill()
    wait_for(lambda: has_ended(sleeper), 60)
