"""Results to report on, made from models so that no experiment has to run."""

from dataclasses import replace

import numpy as np
from atv_simulator import atv_record

from pyfmi_bridge.analysis.interaction import interaction
from pyfmi_bridge.analysis.loop import predict
from pyfmi_bridge.analysis.simulate import verify_on_model
from pyfmi_bridge.core.controller import Controller, Spec
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Fit, Record, Signal
from pyfmi_bridge.core.result import BlockAnswer, Experiment, LoopResult, Result
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.verification.candidates import score

THESIS_PLANT = TransferFunction((1,), (0.49, 1.4, 1), 1.0, "sotd")
WOOD_BERRY = Model(
    (
        (TransferFunction((12.8,), (16.7, 1), 1), TransferFunction((-18.9,), (21, 1), 3)),
        (TransferFunction((6.6,), (10.9, 1), 7), TransferFunction((-19.4,), (14.4, 1), 3)),
    )
)


def result_for(model, controllers, inputs, outputs, *, source="plant.fmu", with_rig=False):
    """A tuned result. Its record is only something to draw."""
    count = len(controllers)
    run = atv_record(THESIS_PLANT, 0.01, periods=1, u0=0.5, y0=600)
    clean = np.tile(run.y, count)
    measured = clean + np.random.default_rng(0).normal(0, 0.01, clean.shape)
    record = Record(run.time, np.tile(run.u, count), measured, inputs, outputs)
    loops = tuple(
        LoopResult(
            inputs[index],
            outputs[index],
            Experiment(2.0, 14.2, 7, 0.8),
            BlockAnswer(TransferFunction((1,), (1.4, 1), 1.31), Controller.pid(0.69, 1.49, 0.51)),
            model.elements[index][index],
            controllers[index],
            predicted,
        )
        for index, predicted in enumerate(predict(model, controllers))
    )
    wiring = tuple(Loop(loop.input, loop.output, -10, 10, 0) for loop in loops)
    return Result(
        source,
        loops,
        spec=Spec(),
        rig=Rig(model, wiring) if with_rig else None,
        record=record,
        fit=Fit(model, clean, (0.01,) * count),
        interaction=interaction(model, controllers) if count > 1 else None,
        verification=verify_on_model(model, controllers),
    )


def single_loop(valve=None, temperature=None, **options):
    """With every part that a result can have."""
    valve, temperature = valve or Signal("valve", "1"), temperature or Signal("steam.T", "K")
    model = Model.single(THESIS_PLANT, np.diag([4e-4, 1e-3, 1e-3, 0, 4e-4]))
    controllers = (Controller.pid(0.6, 1.3, 0.3, b=0.6),)
    result = result_for(model, controllers, (valve,), (temperature,), **options)
    record = result.record
    return replace(
        result,
        warnings=("The output strayed 12% further than --max-deviation allows.",),
        linearized=Model.single(TransferFunction((1.05,), (0.1, 0.8, 1.6, 1), 0.8)),
        block_comparison={
            "time": record.time, "u": record.u, "y": record.y, "y_model": result.fit.predicted
        },
        candidates=(score(replace(result, rig=None), "current", [Controller.pid(0.9, 1.4)]),),
    )  # fmt: skip


def two_loops(**options):
    controllers = (Controller.pid(0.375, 8.29), Controller.pid(-0.075, 23.6))
    inputs, outputs = (tuple(Signal(f"{letter}{n}") for n in (1, 2)) for letter in "uy")
    return result_for(WOOD_BERRY, controllers, inputs, outputs, **options)
