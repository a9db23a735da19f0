"""Tunes the three loops of a nonlinear aircraft, all at once and one at a time, and flies both.

The flight ramps into a climb, then into a 30° bank, levels out, and ends with the kind of large
roll step that made the loop of Björk and Levenhammar (2017) oscillate.
Run: python examples/aircraft.py (writes aircraft.png)
"""

import numpy as np
from matplotlib.figure import Figure

from pyfmi_bridge import Result, tune
from pyfmi_bridge.plants.opening import open_plant
from pyfmi_bridge.verification.feedback import Feedback, Trace

MODEL = "RelayTuner.Examples.Plants.Aircraft"
LOOPS = {"elevator": "verticalVelocity", "aileron": "roll", "rudder": "yaw"}
# Time in s, and the setpoints of vertical velocity in m/s and of roll and yaw in degrees.
FLIGHT_PLAN = np.array(
    [
        (0, 0, 0, 0),
        (5, 0, 0, 0),
        (15, 4, 0, 0),
        (35, 4, 0, 0),
        (45, 4, 30, 0),
        (75, 4, 30, 0),
        (85, 0, 0, 0),
        (110, 0, 0, 0),
        (110.01, 0, -45, 0),
        (150, 0, -45, 0),
    ]
)
STEP = 0.01


def tune_aircraft(sequential: bool) -> Result:
    inputs, outputs = [*LOOPS], [*LOOPS.values()]
    return tune(model=MODEL, input=inputs, output=outputs, sequential=sequential)


def setpoints(time: np.ndarray) -> np.ndarray:
    times, *columns = FLIGHT_PLAN.T
    return np.column_stack([np.interp(time, times, column) for column in columns])


def fly(result: Result) -> Trace:
    time, samples = np.arange(0, FLIGHT_PLAN[-1, 0], STEP), []
    with open_plant(result.rig) as aircraft:
        autopilot = Feedback(aircraft, result.rig, result.controllers)
        for aims in setpoints(time).tolist():
            autopilot.setpoints = aims
            samples.append(autopilot.run(1, STEP))
    return Trace(time, np.vstack([s.u for s in samples]), np.vstack([s.y for s in samples]))


def main() -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplots(len(LOOPS), 2, sharex=True)
    for name, sequential in ("all at once", False), ("one at a time", True):
        result = tune_aircraft(sequential)
        if not result.ok:
            raise SystemExit(f"Tuning {name} failed: {result.reason}")
        print(f"{'Tuned ' + name:24}{'K':>8}{'Ti':>8}{'Td':>8}{'Ms':>8}")
        flight = fly(result)
        for index, loop in enumerate(result.loops):
            pid, ms = loop.controller, result.verification.ms[index]
            print(f"  {loop.output.name:22}{pid.k:8.3f}{pid.ti:8.3f}{pid.td:8.3f}{ms:8.2f}")
            shown = (loop.output, flight.y), (loop.input, flight.u)
            for panel, (signal, values) in zip(axes[index], shown, strict=True):
                panel.plot(flight.time, values[:, index], label=name)
                panel.set_ylabel(f"{signal.name} [{signal.unit}]")
    for panel, aims in zip(axes[:, 0], setpoints(flight.time).T, strict=True):
        panel.plot(flight.time, aims, "k:", label="setpoint")
    axes[0, 0].legend()
    figure.supxlabel("time [s]")
    figure.savefig("aircraft.png")
    print("The flight is drawn in aircraft.png.")


if __name__ == "__main__":
    main()
