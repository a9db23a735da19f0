"""The schema of result.npz: the stored name of each class and field.

Stored names never change. To rename a field in the code, write ``stored_name=new_name`` here. A
field that is added needs a default, so that older files open.
"""

from dataclasses import dataclass
from typing import Any

from ..core import controller, matrix, model, record, result, retuning, rig, schedule


@dataclass(frozen=True)
class StoredClass:
    kind: Any
    attributes: dict[str, str]
    """The attribute that each stored field fills."""


def _stored(kind: type, unchanged: str, **renamed: str) -> StoredClass:
    return StoredClass(kind, {name: name for name in unchanged.split()} | renamed)


SCHEMA = {
    "Controller": _stored(controller.Controller, "k ti td tf b"),
    "Spec": _stored(
        controller.Spec,
        "rule controller ms sample_time objective alpha max_gain phase_margin gain_margin_db "
        "filter structure output_scale filter_time",
    ),
    "MatrixController": _stored(matrix.MatrixController, "kp ki kd tf kr kt output_scale"),
    "JointFigures": _stored(
        matrix.JointFigures,
        "ms mt effort ms_with_actuator_errors integrated_error load_iae setpoint_iae coupling",
    ),
    "Decoupling": _stored(
        matrix.Decoupling, "matrix diagonal stable_when_saturated measured_ms measured_mt"
    ),
    "TransferFunction": _stored(model.TransferFunction, "num den delay kind"),
    "Model": _stored(model.Model, "elements covariances"),
    "Signal": _stored(record.Signal, "name unit"),
    "Record": _stored(record.Record, "time u y inputs outputs u_before time_unit"),
    "Fit": _stored(record.Fit, "model predicted residual_std warnings", doubt="rejection_reason"),
    "Loop": _stored(
        rig.Loop,
        "input output u_min u_max u0 setpoint max_deviation noise quantization dead_band ripple "
        "largest_step",
    ),
    "Rig": _stored(
        rig.Rig,
        "plant loops values sample_time seed lead_time cascades fmu_digest signature "
        "subtracts_loads inner",
    ),
    "InnerLoops": _stored(rig.InnerLoops, "whole controllers period"),
    "Experiment": _stored(result.Experiment, "start duration switches max_deviation"),
    "BlockAnswer": _stored(result.BlockAnswer, "model controller reason"),
    "Prediction": _stored(
        result.Prediction,
        "ms mt iae noise_gain gain_margin phase_margin delay_margin gain_margin_db "
        "gain_margin_up_db gain_margin_down_db crossover bandwidth",
    ),
    "Response": _stored(result.Response, "kind loop size time u y"),
    "Performance": _stored(result.Performance, "iae rise_time overshoot effort peak settling_time"),
    "Verification": _stored(result.Verification, "on responses performance problem ms band"),
    "Interaction": _stored(
        result.Interaction, "rga rga_crossover niederlinski joint_peak stable_in_manual"
    ),
    "Candidate": _stored(
        result.Candidate, "name controllers stable predicted verification note matrix"
    ),
    "LoopResult": _stored(
        result.LoopResult, "input output experiment block model controller predicted"
    ),
    "ScenarioFigures": _stored(
        retuning.ScenarioFigures,
        "iae peak travel steps ms mt large_load_ms time_at_limits iae_at_limits",
    ),
    "Choice": _stored(
        retuning.Choice, "controller modifier figures time setpoint measured actuator"
    ),
    "RetunedPid": _stored(
        retuning.RetunedPid,
        "path kept verdict current tuned alternatives moments rate_limit schedule checks",
    ),
    "GainSchedule": _stored(
        schedule.GainSchedule,
        "signal input output points controllers u_min u_max u0 c tracking_ratio sample_time "
        "longest_period",
    ),
    "PointCheck": _stored(schedule.PointCheck, "point ms single_ms"),
    "Run": _stored(result.Run, "version command flags parameters working_point"),
    "InfoFile": _stored(result.InfoFile, "name input output text"),
    "Result": _stored(
        result.Result,
        "run info_files matrix decoupling "
        "source loops reason warnings spec rig record fit interaction verification linearized "
        "block_comparison candidates extras failure stages atv loop_gains retuned",
    ),
}
SCHEMA["LoopGains"] = _stored(result.LoopGains, "omega gains")
SCHEMA["Check"] = _stored(result.Check, "require", **SCHEMA["Result"].attributes)
