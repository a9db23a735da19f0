"""The printed LimPID lines, pasted into rooms at 293 K and run with the Standard Library."""

import math
import os
from pathlib import Path

import pytest

from pyfmi_bridge import Controller, Loop, LoopResult, Result, Rig, Signal
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.report.document import Code
from pyfmi_bridge.report.gains import gain_blocks

PIDS = (
    Controller.pid(0.4, 120, 20, b=0.3),
    Controller(0.2, 200, b=0.5),
    Controller.pid(0.4, math.inf, 20),
    Controller(0.2, math.inf),
)


@pytest.mark.slow
def test_each_line_starts_without_a_bump_and_then_controls(tmp_path):
    places = [
        *os.environ.get("MODELICAPATH", "").split(os.pathsep),
        Path(__file__).parents[3] / "libs",
    ]
    library = next((Path(each) for each in places if Path(each, "Modelica").is_dir()), None)
    if library is None:
        pytest.skip("the Modelica Standard Library is neither on MODELICAPATH nor in ../libs")
    wiring = Loop(Signal("heat"), Signal("T"), 0, 1, 0.4)
    loops = tuple(LoopResult(wiring.input, wiring.output, controller=pid) for pid in PIDS)
    result = Result("rooms", loops, rig=Rig(Path("rooms.fmu"), (wiring,) * 4))
    lines = [block.text for block in gain_blocks(result) if isinstance(block, Code)]
    equations = (
        f"pid{n}.u_s = if time < 100 then 293 else 293.5; pid{n}.u_m = T[{n}];"
        f"600*der(T[{n}]) = 283 + 25*pid{n}.y - T[{n}];"
        for n in range(1, 5)
    )
    text = (
        "model Rooms",
        "Real T[4](each start=293, each fixed=true);",
        *lines,
        "equation",
        *equations,
    )
    (tmp_path / "Rooms.mo").write_text("\n".join([*text, "end Rooms;"]))
    run = simulate(tmp_path / "Rooms.mo", libraries=[library], folder=tmp_path, stop_time=2000)
    for n, pid in enumerate(PIDS, 1):
        assert run[f"pid{n}.y"][run["time"] < 99] == pytest.approx(0.4, abs=1e-6)
        reached = 1 if pid.law.has_integral else 25 * pid.k / (1 + 25 * pid.k)
        assert run[f"T[{n}]"][-1] == pytest.approx(293 + 0.5 * reached, abs=0.005)
