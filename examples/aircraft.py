"""Tunes a nonlinear aircraft's three loops as separate PIDs and as a matrix PID, and flies both.

The first flight steps each setpoint in turn, and shows what that does to the other two outputs.
The second ramps into a climb, then into a 30° bank, levels out, and ends with the kind of large
roll step that made the loop of Björk and Levenhammar (2017) oscillate.
Run: python examples/aircraft.py (writes aircraft-steps.png and aircraft.png)
"""

import numpy as np
from matplotlib.figure import Figure

from pyfmi_bridge import Result, tune
from pyfmi_bridge.core.result import controllers_of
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
STEPS, STEP_DURATION = (1.0, 2.0, 1.0), 10.0
"""In m/s and degrees, and in s. A steep bank costs lift, which no linear controller foresees."""
PERIOD = 0.01


def tune_aircraft(sequential: bool = False, structure: str = "diagonal") -> Result:
    inputs, outputs = [*LOOPS], [*LOOPS.values()]
    return tune(
        model=MODEL, input=inputs, output=outputs, sequential=sequential, structure=structure
    )


def setpoints(time: np.ndarray) -> np.ndarray:
    times, *columns = FLIGHT_PLAN.T
    return np.column_stack([np.interp(time, times, column) for column in columns])


def fly(result: Result) -> Trace:
    time, samples = np.arange(0, FLIGHT_PLAN[-1, 0], PERIOD), []
    with open_plant(result.rig) as aircraft:
        autopilot = Feedback(aircraft, result.rig, controllers_of(result))
        for aims in setpoints(time).tolist():
            autopilot.setpoints = aims
            samples.append(autopilot.run(1, PERIOD))
    return Trace(time, np.vstack([s.u for s in samples]), np.vstack([s.y for s in samples]))


def fly_steps(result: Result, size: float = 1.0) -> list[Trace]:
    """From level flight, a step in each setpoint."""
    flights = []
    for aims in size * np.diag(STEPS):
        with open_plant(result.rig) as aircraft:
            autopilot = Feedback(aircraft, result.rig, controllers_of(result))
            level = autopilot.run(round(1 / PERIOD), PERIOD)
            autopilot.setpoints = aims.tolist()
            flights.append(level.joined(autopilot.run(round(STEP_DURATION / PERIOD), PERIOD)))
    return flights


def coupling(flights: list[Trace]) -> np.ndarray:
    """The largest move of each other output, in a row for each step."""
    return np.array([np.abs(flight.y).max(axis=0) for flight in flights]) * (1 - np.eye(len(LOOPS)))


def main() -> None:
    steps, plan = (Figure(figsize=(11, 7), layout="constrained") for _ in range(2))
    step_axes = steps.subplots(len(LOOPS), len(LOOPS), sharex=True)
    plan_axes = plan.subplots(len(LOOPS), 2, sharex=True)
    for structure in ("diagonal", "matrix"):
        result = tune_aircraft(structure=structure)
        if not result.ok:
            raise SystemExit(f"The {structure} design failed: {result.reason}")
        stepped, flight = fly_steps(result), fly(result)
        print(f"{structure:24}" + "".join(f"{name:>18}" for name in LOOPS.values()))
        for index, loop in enumerate(result.loops):
            moves = (f"{move:18.4f}" if move else " " * 18 for move in coupling(stepped)[index])
            print(f"  {loop.output.name + ' step':22}{''.join(moves)}")
            for panel, each in zip(step_axes[index], stepped, strict=True):
                panel.plot(each.time, each.y[:, index], label=structure)
            step_axes[index, 0].set_ylabel(f"{loop.output.name} [{loop.output.unit}]")
            step_axes[0, index].set_title(f"A step in {loop.output.name}")
            shown = (loop.output, flight.y), (loop.input, flight.u)
            for panel, (signal, values) in zip(plan_axes[index], shown, strict=True):
                panel.plot(flight.time, values[:, index], label=structure)
                panel.set_ylabel(f"{signal.name} [{signal.unit}]")
    for panel, aims in zip(plan_axes[:, 0], setpoints(flight.time).T, strict=True):
        panel.plot(flight.time, aims, "k:", label="setpoint")
    for figure, name in (steps, "aircraft-steps.png"), (plan, "aircraft.png"):
        figure.axes[0].legend()
        figure.supxlabel("time [s]")
        figure.savefig(name)
    print("The flights are drawn in aircraft-steps.png and aircraft.png.")


if __name__ == "__main__":
    main()
