"""The Python interface: its keywords, its types, and the objects that it takes."""

import dataclasses
import inspect
import json
import typing

import numpy as np
import pytest
from pytest import approx
from scipy import signal
from scoring import score

import pyfmi_bridge
from pyfmi_bridge import (
    Controller,
    InputError,
    Model,
    Result,
    TransferFunction,
    TuningError,
    compare,
    design_controller,
    fit_model,
    identify,
    read_result,
    tune,
)
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.options.flags import FLAGS, TuneOptions
from pyfmi_bridge.plants.systems import linear_model

OMEGA = np.array([0.01, 0.1, 0.4])
LAG = TransferFunction([2], [10, 1], 3)
TIME = np.arange(400) * 0.5
U = np.where(TIME % 80 > 30, 1.0, 0.0)


def lag(u):
    pole = np.exp(-0.5 / 10)
    noise = np.random.default_rng(0).normal(0, 0.01, len(u))
    return signal.lfilter([0] * 7 + [2 * (1 - pole)], [1, -pole], u) + noise


def test_every_flag_of_tune_is_spelt_out():
    assert set(inspect.signature(tune).parameters) == {"plant", "out", "unknown", *FLAGS}


def test_every_type_that_a_result_holds_is_exported():
    def held(hint, above=()):
        if hint in above:
            return
        if dataclasses.is_dataclass(hint):
            yield hint
        fields = typing.get_type_hints(hint).values() if dataclasses.is_dataclass(hint) else ()
        for part in (*fields, *typing.get_args(hint)):
            yield from held(part, (*above, hint))

    kinds = set(held(Result))
    assert Controller in kinds
    assert [k for k in kinds if getattr(pyfmi_bridge, k.__name__, None) is not k] == []


def test_from_arrays_to_a_controller():
    fit = fit_model(TIME, U, lag(U))
    assert fit.rejection_reason is None
    assert fit.model.response(OMEGA)[:, 0, 0] == approx(LAG.response(OMEGA), rel=0.03)
    (controller,) = design_controller(fit.model, ms=np.float32(1.6), controller="pi")
    assert 1.5 < score(LAG.to_dict(), [controller], iae=False).ms[0] < 1.62


def test_a_fit_of_two_loops_and_of_a_step_before_the_first_row():
    other = np.where(TIME % 50 > 20, 1.0, 0.0)
    y = np.column_stack([lag(U), lag(0.5 * U - other)])
    gains = fit_model(TIME, np.column_stack([U, other]), y).model.response(np.array([1e-6]))[0]
    assert gains.real == approx(np.array([[2, 0], [1, -2]]), abs=0.05)
    step = np.ones(400)
    with pytest.raises(TuningError, match="never moves") as raised:
        fit_model(TIME, step, lag(step))
    assert raised.value.code == "unusable_record"
    assert fit_model(TIME, step, lag(step), u0=0).model.elements[0][0].delay == approx(3, abs=0.2)


def test_a_transfer_function_gives_one_controller():
    # Skogestad's rule with τc = θ: K = T/(2·k·θ) and Ti = min(T, 8·θ).
    controller = design_controller(LAG, rule="simc", controller="pi")
    assert (controller.k, controller.ti) == approx((10 / 12, 10))
    with pytest.raises(TuningError) as raised:
        design_controller("1/(s+1)", rule="ziegler-nichols")
    assert raised.value.code == "no_controller"


def foreign_systems():
    yield from (signal.lti([2, 1], [3, 4, 1]), signal.lti([-0.5], [-1, -1 / 3], 2 / 3))
    yield signal.lti([2, 1], [3, 4, 1]).to_ss()
    yield {"num": np.array([2, 1]), "den": (3, np.int64(4), 1), "delay": np.float32(0)}


@pytest.mark.parametrize("system", list(foreign_systems()), ids=lambda each: type(each).__name__)
def test_scipy_and_numpy_plants(system):
    expected = TransferFunction([2, 1], [3, 4, 1]).response(OMEGA)
    assert linear_model(system, "It").response(OMEGA)[:, 0, 0] == approx(expected)


def test_python_control_plants():
    control = pytest.importorskip("control")
    space = control.ss([[-1, 0], [1, -2]], np.eye(2), np.eye(2), 0)
    for system in (space, control.tf(space), control.tf([1], [2, 1])):
        expected = np.moveaxis(system(1j * OMEGA, squeeze=False), -1, 0)
        assert linear_model(system, "It").response(OMEGA) == approx(expected)
    for system in (control.tf([1], [1, -0.5], 0.1), signal.dlti([1], [1, -0.5])):
        with pytest.raises(InputError, match="discrete-time"):
            tune(system)
    with pytest.raises(InputError, match="not a kind of plant"):
        tune(control.frd([1, 2], [1, 2]))


EARLY = TransferFunction([1], [1, 1], -1)


@pytest.mark.parametrize("function", [tune, design_controller])
@pytest.mark.parametrize(
    "plant", [EARLY, Model(((LAG, EARLY), (LAG, LAG))), EARLY.to_dict(), "exp(s)/(s+1)"]
)
def test_a_negative_delay_is_refused(function, plant):
    with pytest.raises(InputError, match="not causal"):
        function(plant)


def test_numpy_values_are_read_as_plain_ones():
    plain = {"u_min": [-1, -2], "seed": 3, "sequential": True, "ms": 1.5, "set": {"n": 2}}
    numpy = {name: np.array(value)[()] for name, value in plain.items()}
    options = TuneOptions.parse(**numpy | {"set": {"n": np.int64(2)}})
    assert options == TuneOptions.parse(**plain) and type(options.set["n"]) is int


@pytest.mark.slow
def test_a_home_folder_in_every_path(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    np.savetxt(tmp_path / "log.csv", np.c_[TIME, U, lag(U)], "%g", ",", header="time,u,y")
    (tmp_path / "plant.json").write_text(json.dumps(LAG.to_dict()))
    result = identify("~/log.csv", "~/out")
    assert read_result("~/out").controllers == result.controllers
    rows = compare("~/out", pid=[result.controllers, np.array([0.5, np.inf])]).rows
    assert [row.controllers[0].law.kind for row in rows] == ["PID", "PID", "P"]
    assert (tmp_path / "out" / "result.json").is_file() and rows[2].stable
    assert design_controller("~/plant.json") == design_controller(LAG)


def test_the_controllers_of_several_loops_are_one_row(tmp_path):
    zero = TransferFunction([0], [1])
    model = Model(((LAG, zero), (zero, LAG)))
    loops = tuple(
        pyfmi_bridge.LoopResult(*map(pyfmi_bridge.Signal, (f"u{n}", f"y{n}")), controller=each)
        for n, each in enumerate([Controller(0.5, 10.0), Controller(0.5, np.inf)])
    )
    fit = pyfmi_bridge.Fit(model, np.empty((0, 2)), (0.0, 0.0))
    write_result(Result("two", loops, fit=fit), tmp_path)
    result = read_result(tmp_path)
    own, given = compare(result, pid=result.controllers).rows
    assert own.controllers == given.controllers == tuple(loop.controller for loop in loops)
    # With an integral, the IAE of a response of one sign is Ti/K.
    assert [each.iae for each in given.predicted] == [approx(20, rel=0.01), None]


def test_a_negative_delay_is_refused_on_the_way_to_python_control():
    with pytest.raises(InputError, match="delay is negative"):
        TransferFunction([1], [1, 1], -1).to_control()
