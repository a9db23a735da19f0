"""The time of one step of the master, against plain FMPy. Run: python benchmarks/steps.py

The real AutoTuner FMU keeps the plant 1/(s + 1)² in a limit cycle. Each figure is the least CPU
time of several rounds, in which the two sides take turns. Opening the FMUs is not counted.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import fmpy
import numpy as np

from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.experiment.tuner import State, open_tuner
from pyfmi_bridge.openmodelica.export import export_model, tuner_fmu
from pyfmi_bridge.plants.fmi.archive import model_description, unpack
from pyfmi_bridge.plants.fmi.description import describe
from pyfmi_bridge.plants.fmi.instance import CoSimulation, open_cosimulation
from pyfmi_bridge.plants.opening import open_plant

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plant_fmu import build_plant_fmu

STEPS, DT, ROUNDS = 20_000, 0.01, 7
RELAY = {"uMin": -1, "uMax": 1, "h": 0.05, "d_start": 0.5, "experiment": "LimitCycle"}
RELAY |= {"samplePeriod": DT / 2, "keepExciting": True}
PLANT = """model TwoLags
  input Real u(start=0);
  output Real y(start=0, fixed=true);
  Real x(start=0, fixed=true);
equation
  der(x) = u - x;
  der(y) = x - y;
end TwoLags;
"""


def ours(fmu: Path, folder: Path, inputs: list[float] | None = None) -> float:
    rig = Rig(fmu, (Loop(Signal("u"), Signal("y"), -1, 1, 0),))
    with open_plant(rig) as plant, open_tuner(tuner_fmu(), "tuner", RELAY, folder) as tuner:
        u, start = 0.0, time.process_time()
        for _ in range(STEPS):
            u = tuner.sample(plant.advance([u], DT)[0], DT)
            if inputs is not None:
                inputs.append(u)
        elapsed = time.process_time() - start
        assert tuner.state in (State.ON, State.OFF)
    return elapsed


def plain_loop(fmu: Path, folder: Path) -> float:
    values = RELAY | {"info_folder": str(folder)}
    with (
        open_cosimulation(tuner_fmu(), "tuner", values) as block,
        closing(CoSimulation(fmu, "plant")) as process,
    ):
        process.initialize({})
        tuner, plant = block.fmu, process.fmu  # FMPy's own objects
        y_in, u_out, state = (
            [block.description.variables[n].reference] for n in ("y", "u", "state")
        )
        u_in, y_out = ([describe(fmu).variables[name].reference] for name in ("u", "y"))
        u, now, start = [0.0], 0.0, time.process_time()
        for _ in range(STEPS):
            plant.setReal(u_in, u)
            plant.doStep(now, DT)
            tuner.setReal(y_in, plant.getReal(y_out))
            tuner.doStep(now, DT)
            u, (phase,) = tuner.getReal(u_out), tuner.getInteger(state)
            now += DT
        elapsed = time.process_time() - start
        assert phase in (State.ON, State.OFF)
    return elapsed


def simulate_fmu(fmu: Path, inputs: list[float]) -> float:
    """The plant alone, fed with the relay's switches as events."""
    switches = np.flatnonzero(np.diff(inputs, prepend=0.0))
    rows = [(0.0, 0.0)]
    for index in switches:
        rows += [((index + 1) * DT, rows[-1][1]), ((index + 1) * DT, inputs[index])]
    table = np.array(rows, dtype=[("time", float), ("u", float)])
    folder, declared = str(unpack(fmu)), model_description(fmu)
    start = time.process_time()
    fmpy.simulate_fmu(
        folder, stop_time=STEPS * DT, output_interval=DT, input=table, output=["y"],
        model_description=declared, fmi_type="ModelExchange", validate=False,
    )  # fmt: skip
    return time.process_time() - start


def report(what: str, goal: float, *sides: Callable[[], float]) -> None:
    mine, theirs = np.min([[side() for side in sides] for _ in range(ROUNDS)], axis=0) / STEPS * 1e6
    print(f"{what}: {mine:.1f} µs against {theirs:.1f} µs, ratio {mine / theirs:.2f} (goal {goal})")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stepped = build_plant_fmu(folder / "plant.fmu", version=2)
        (folder / "TwoLags.mo").write_text(PLANT)
        solved = export_model(folder / "TwoLags.mo")
        inputs: list[float] = []
        ours(solved, folder, inputs)
        report(
            "Tuner and Co-Simulation plant, against a plain loop over FMPy's calls",
            0.5,
            lambda: ours(stepped, folder),
            lambda: plain_loop(stepped, folder),
        )
        report(
            "Tuner and Model Exchange plant, against simulate_fmu on the plant alone",
            0.6,
            lambda: ours(solved, folder),
            lambda: simulate_fmu(solved, inputs),
        )


if __name__ == "__main__":
    main()
