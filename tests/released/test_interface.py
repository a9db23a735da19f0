"""What is released, spelt out. Add to these lists; never take from them."""

import inspect
import json
import re

import pytest

import pyfmi_bridge
from pyfmi_bridge import Controller, Model, TransferFunction, identify, tune
from pyfmi_bridge.cli.parser import parse
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.plants.fmi.description import describe
from pyfmi_bridge.report import plots

NAMES = (
    "Comparison Controller InputError Model Result TransferFunction "
    "campaign compare doctor export identify read_result tune "
    "BlockAnswer CampaignResult Candidate CaseResult Experiment Failure Fit Interaction Loop "
    "LoopResult Performance Prediction Record Response Rig Signal Spec TuningError Verification "
    "design_controller fit_model check Check Run"
    " MatrixController Decoupling JointFigures"
)
# The positional parameters in order, then the keywords.
SIGNATURES = {
    "campaign": ("file out", "workers scheduler"),
    "check": ("plant controller out", "require"),
    "compare": ("results out", "rule pid"),
    "design_controller": ("model", "ms rule controller sample_time objective alpha max_gain"),
    "doctor": ("", ""),
    "export": ("source out", "model library install_library as_ sample_time u_min u_max"),
    "fit_model": ("time u y", "u0"),
    "identify": ("log out", ""),
    "read_result": ("folder", "find_plant"),
    "tune": ("plant out", ""),
    "Controller": ("k ti td tf b", ""),
    "TransferFunction": ("num den delay kind", ""),
    "Model": ("elements covariances", ""),
    "MatrixController": ("kp ki kd tf kr kt output_scale", ""),
    "Comparison": ("on base rows reference", ""),
}
PLOTS = {
    "plot_block_comparison": ("result axes", "loop"),
    "plot_bode": ("result axes", "loop from_loop"),
    "plot_experiment": ("result axes", "loop"),
    "plot_fit": ("result axes", "loop"),
    "plot_nichols": ("subject axes", "loop"),
    "plot_nyquist": ("subject axes", "loop"),
    "plot_singular_values": ("result axes", ""),
    "plot_scenario": ("result axes", "loop"),
    "plot_response": ("subject axes", "kind loop"),
    "plot_tradeoff": ("result axes", "loop options"),
}
DESIGN = "phase-margin gain-margin-db controller ms rule objective alpha max-gain+ pairing"
DESIGN += " structure output-scale+"
# + marks a flag that may be repeated, and ! one that takes no value.
FLAGS = {
    "tune": "out json! input+ output+ u-min+ u-max+ u0+ setpoint+ set+ model library+ replace+ "
    "names max-travel schedule-by "
    "experiment max-deviation+ sample-time start-time time-scale+ max-time sequential! tuner+ "
    f"noise+ quantization+ seed {DESIGN}",
    "identify": f"out json! input+ output+ u-min+ u-max+ u0+ time from to sample-time {DESIGN}",
    "check": "out json! pid+ require+ input+ output+ u-min+ u-max+ set+ sample-time",
    "compare": "out json! rule+ pid+",
    "campaign": "out json! workers scheduler",
    "export": "out model library+ install-library! sample-time u-min+ u-max+",
}
# From a result, the way to a value, and that value's attributes.
ATTRIBUTES = {
    "": "ok status source reason warnings controllers loops spec rig record fit verification "
    "interaction linearized block_comparison candidates extras failure stages atv",
    "spec": "rule controller ms sample_time objective alpha max_gain",
    "record": "time u y inputs outputs u_before time_unit",
    "fit": "model predicted residual_std doubt warnings rejection_reason",
    "fit.model": "elements covariances shape response to_control",
    "verification": "on responses performance problem ms",
    "verification.responses.0": "kind loop size time u y",
    "verification.performance.0": "iae rise_time overshoot effort peak",
    "loops.0": "input output experiment block model controller predicted",
    "loops.0.input": "name unit",
    "loops.0.experiment": "start duration switches max_deviation",
    "loops.0.block": "model controller reason",
    "loops.0.model": "num den delay kind response to_dict to_control",
    "loops.0.controller": "k ti td tf b pid response to_dict to_control",
    "loops.0.predicted": "ms mt iae noise_gain gain_margin phase_margin delay_margin",
}
KEYS = {
    "": "format status reason warnings source time_unit spec loops plant verification candidates "
    "files failure",
    "spec": ATTRIBUTES["spec"],
    "plant": "elements rga",
    "verification": "on problem",
    "loops.0": "input output input_unit output_unit experiment block model residual_std "
    "controller predicted verified",
    "loops.0.experiment": ATTRIBUTES["loops.0.experiment"],
    "loops.0.block": ATTRIBUTES["loops.0.block"],
    "loops.0.model": "kind num den delay",
    "loops.0.controller": "k ti td tf b",
    "loops.0.predicted": ATTRIBUTES["loops.0.predicted"],
    "loops.0.verified": ATTRIBUTES["verification.performance.0"],
}
FAILURES = (
    "plant_error no_response no_steady_state no_headroom out_of_time output_escaped "
    "working_point_not_reached unusable_record model_rejected singular_plant no_controller "
    "unstable_on_model not_settled ms_exceeded retuned_model_failed other"
)
BLOCK_PARAMETERS = {
    **{"Ms": 1.4, "T_i": 50, "alpha": 0.1, "beta": 0.6, "d_start": 0, "epsi": 0.01, "gamma": 0},
    **{"h": 0, "k": 2, "maxTime": 0, "samplePeriod": 0, "t_ss": 70, "t_ss_comp": 1000, "tol": 0},
    **{"timeScale": 1, "uMax": 10, "uMin": -10, "u_const": 0, "u_init": 0, "y_maxdev": 0},
    **{"y_mindev": 0, "controllerType": 1, "der_check": 30, "experiment": 1, "gainSign": 1},
    **{"init_mode": 1, "nbr_switch_force": 7, "running_mode": 1, "ss_mode": 1, "compare": False},
    **{"force_conv": False, "steadyStateInit": False, "info_folder": "."},
    "instanceName": "AutoTuner",
}
BLOCK_SIGNALS = {
    "input": "y y_s keepExciting start",
    "output": "u K Ti Td Tf b tuned failed state failure y_model "
    "process[1] process[2] process[3] process[4] process[5]",
}
# An FMU shows a literal as its number, so the order is released too.
ENUMERATIONS = {
    "ControllerType": "PID PI",
    "Experiment": "Short LimitCycle ATV",
    "Failure": "None NotFinite NoSteadyState NoResponse NoRoom NoReturn NoConvergence OutOfTime "
    "TooFast LostInNoise PoorFit NoController RanAway",
    "GainSign": "Unknown Positive Negative",
    "InitMode": "ConstantInput Controlled",
    "RunningMode": "Normal Advanced",
    "State": "Initiation ExponentialGrowth On Off GoSteadyState Comparison Control Failed",
    "SteadyStateMode": "Unfixed Fixed",
}

SCHEDULED_PID = (
    "u_s u_m u_ff point y table controllerType yMax yMin wd Ni withFeedForward kFF Ti Td wp Nd "
    "initType xi_start xd_start y_start use_point_start point_start Tg strict "
    "controlError k_now Ti_now Td_now"
)


def test_the_scheduled_pid_keeps_its_names():
    public = (library_path() / "ScheduledPID.mo").read_text().partition("\nprotected")[0]
    declared = re.findall(r"(?m)^  (?:parameter |output )?[\w.]+ (\w+)", public)
    assert set(SCHEDULED_PID.split()) <= set(declared)


def test_the_names_are_exported():
    assert set(NAMES.split()) <= set(pyfmi_bridge.__all__)
    assert issubclass(pyfmi_bridge.InputError, ValueError)
    assert all(callable(getattr(pyfmi_bridge, name)) for name in NAMES.split())
    assert set(FAILURES.split()) <= set(pyfmi_bridge.Failure)


@pytest.mark.parametrize("name", [*SIGNATURES, *PLOTS])
def test_a_released_call_still_binds(name):
    positional, keywords = (names.split() for names in (SIGNATURES | PLOTS)[name])
    signature = inspect.signature(getattr(plots if name in PLOTS else pyfmi_bridge, name))
    bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
    assert bound.arguments == {each: each for each in positional + keywords}


def test_the_values_keep_their_defaults():
    assert Controller(2, 3).to_dict() == {"k": 2, "ti": 3, "td": 0, "tf": 0, "b": 1}
    assert Controller.pid(2, 3, 5).tf == 0.5
    lag = TransferFunction([1], [2, 1])
    assert (lag.delay, lag.kind, Model.single(lag).shape) == (0, "tf", (1, 1))


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_taken(command):
    for flag in FLAGS[command].split():
        name = flag.rstrip("+!")
        words = {"!": [f"--{name}"], "+": [f"--{name}", "1", f"--{name}", "2"]}
        parsed = parse([command, "subject", *words.get(flag[-1], [f"--{name}", "1"])])
        value = parsed["from_" if name == "from" else name.replace("-", "_")]
        assert value in {"!": [True], "+": [["1", "2"]]}.get(flag[-1], ["1", ["1"]]), flag


@pytest.mark.parametrize("function", [tune, identify])
def test_every_flag_is_a_keyword(function):
    names = [flag.rstrip("+!").replace("-", "_") for flag in FLAGS[function.__name__].split()]
    keywords = {"from_" if name == "from" else name: None for name in names if name != "json"}
    with pytest.raises(pyfmi_bridge.InputError, match=r"absent\.json"):
        function("absent.json", **keywords)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    return tune("exp(-s)/(2*s+1)", folder), folder


def reached(value, way, step):
    for name in filter(None, way.split(".")):
        value = value[int(name)] if name.isdigit() else step(value, name)
    return value


@pytest.mark.slow
def test_a_result_has_its_attributes(tuned):
    for way, names in ATTRIBUTES.items():
        value = reached(tuned[0], way, getattr)
        assert [name for name in names.split() if not hasattr(value, name)] == [], way


@pytest.mark.slow
def test_result_json_has_its_keys(tuned):
    document = json.loads((tuned[1] / "result.json").read_text())
    for way, names in KEYS.items():
        assert set(names.split()) <= set(reached(document, way, dict.get)), way


@pytest.mark.slow
def test_the_block_keeps_its_parameters_and_signals():
    variables = describe(tuner_fmu()).variables
    assert {name: variables[name].start for name in BLOCK_PARAMETERS} == BLOCK_PARAMETERS
    for causality, names in BLOCK_SIGNALS.items():
        assert {variables[name].causality for name in names.split()} == {causality}


@pytest.mark.parametrize("name", ENUMERATIONS)
def test_an_enumeration_keeps_its_numbers(name):
    text = (library_path() / "Types" / f"{name}.mo").read_text()
    released = ENUMERATIONS[name].split()
    assert re.findall(r'(?m)^\s+(\w+) "', text)[: len(released)] == released


def test_the_matrix_pid_keeps_its_parameters_and_connectors():
    text = (library_path() / "MatrixPID.mo").read_text()
    declared = re.findall(r"(?m)^  (?:parameter \S+|Interfaces\.\w+) (\w+)", text)
    released = "n kp ki kd Tf kr kt yMax yMin y_start samplePeriod u_s u_m y"
    assert set(released.split()) <= set(declared)
