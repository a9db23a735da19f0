"""Recognising PIDs, and writing gains in each block's own conventions."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica.editing.instance import instantiate
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.openmodelica.sources.packages import gather
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls
from pyfmi_bridge.retune.blocks.conventions import Setting
from pyfmi_bridge.retune.model import list_pids, read_model
from pyfmi_bridge.retune.tap import LOADING_TAP, tap_calls

pytestmark = pytest.mark.slow

MODELS = Path(__file__).parents[1] / "openmodelica" / "models"
BENCH = """model Bench
  Real m = 300 + (if time > 1 then 1 else 0);
  Controls.LimPID limited(u_s = 300, u_m = m, k = 2, xi_start = 3, wd = 1, yMax = 1e3,
    controllerType = Controls.Kind.PI);
  Controls.ScaledPID scaled(u_s = 300, u_m = m, r = 4, xi_start = 6, yMin = -1e3, yMax = 1e3);
  Controls.PID plain(u = 300 - m, k = 2, xi_start = 3);
  Controls.PI pi(u = 300 - m, k = 2, x_start = 3);
  annotation(experiment(StopTime = 4, Interval = 0.01, Tolerance = 1e-10));
end Bench;"""
VALUES = {
    "limited": {"k": 2, "Ti": 0.5, "Td": 0.1, "Nd": 10, "controllerType": 2, "xi_start": 3}
    | {"wp": 1, "wd": 1, "xd_start": 0},
    "scaled": {"k": 1, "Ti": 0.5, "Td": 0.1, "Nd": 10, "controllerType": 2, "xi_start": 6}
    | {"r": 4, "reverseActing": 1},
    "plain": {"k": 2, "Ti": 0.5, "Td": 0.1, "Nd": 10, "xi_start": 3},
    "pi": {"k": 2, "T": 1, "x_start": 3},
}


def loops(model):
    return gather(MODELS / "Loops.mo", model)


def pid_at(sources, path):
    (pid,) = read_model(sources, [path]).pids
    return pid


def test_nested_inherited_and_extended_pids_are_found_and_a_lag_is_not():
    assert list_pids(loops("House")) == ["east.pid", "west.pid"]
    assert list_pids(loops("Pair")) == ["cooler", "heater"]


def test_an_error_input_is_traced_to_its_junction_and_the_output_to_its_limiter():
    heater = pid_at(loops("Pair"), "heater")
    assert heater.signals() == ("feedback.u1", "feedback.u2")
    assert heater.limits() == {"yMin": "limiter.uMin", "yMax": "limiter.uMax"}


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("many[3]", r"Did you mean 'many\[[12]\]'"),
        ("lag", "is not a PID"),
        ("fixd", "Did you mean 'fixed'"),
        ("unread", r"Nothing reads unread\.y"),
        ('fixed); system("x"', "not a Modelica name"),
    ],
)
def test_what_cannot_be_retuned_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        tap_calls([pid_at(loops("Awkward"), path)], LOADING_TAP)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model M Controls.Absent a; end M;", r"Controls\.Absent not found"),
        ("model M extends Absent; end M;", "Absent not found"),
    ],
)
def test_a_model_with_an_error_is_not_taken_for_one_without_pids(tmp_path, text, message):
    (tmp_path / "M.mo").write_text(text)
    with pytest.raises(InputError, match=message):
        instantiate(gather(tmp_path / "M.mo", None, [MODELS]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_a_file_as_windows_editors_save_it_can_be_cut(tmp_path, encoding):
    text = (MODELS / "Loops.mo").read_text(encoding="utf-8")
    (tmp_path / "Loops.mo").write_text(text, encoding=encoding, newline="\r\n")
    sources = gather(tmp_path / "Loops.mo", "House", [MODELS])
    edits = tap_calls([pid_at(sources, "east.pid")], LOADING_TAP)
    flat = run_calls(
        [*sources.load_calls(), *edits, Call("instantiateModel(Loops.House)")], tmp_path
    )
    assert "east.pid_relaytuneTap.y = east.plant.u;" in flat[-1].text


def test_each_block_with_its_modifier_is_our_controller_and_starts_as_before(tmp_path):
    (tmp_path / "Bench.mo").write_text(BENCH)
    bench = gather(tmp_path / "Bench.mo", None, [MODELS])
    settings = {p: Setting(pid_at(bench, p), values, 300, 300) for p, values in VALUES.items()}
    assert settings["scaled"].controller == Controller(0.25, 0.5)
    assert settings["plain"].controller == Controller.pid(2, 0.5, 0.1)
    wanted = {
        path: Controller(-1.5, 2, 0.8, 0.2, b=0.4) if s.can_differentiate else Controller(-1.5, 2)
        for path, s in settings.items()
    }
    assert [path for path, controller in wanted.items() if not controller.td] == ["pi"]
    modifiers = ", ".join(
        f"{path}({', '.join(settings[path].modifiers(wanted[path]).values())})" for path in wanted
    )
    (tmp_path / "Tuned.mo").write_text(f"model Tuned extends Bench({modifiers}); end Tuned;")

    run = simulate(
        tmp_path / "Tuned.mo",
        libraries=[tmp_path / "Bench.mo", MODELS],
        folder=tmp_path,
        stop_time=4,
    )
    after = np.linspace(0, 3, 31)
    for path, c in wanted.items():
        law = (
            [c.k * c.ti * (c.tf + c.td), c.k * (c.ti + c.tf), c.k],
            [c.ti * c.tf, c.ti, 0],
        )
        _, step = signal.step([np.trim_zeros(side, "f") for side in law], T=after)
        output = run[f"{path}.y"]
        np.testing.assert_allclose(output[run["time"] < 1], 6, atol=1e-2, err_msg=path)
        actual = np.interp(1 + after[1:], run["time"], output)
        np.testing.assert_allclose(actual, 6 - step[1:], atol=2e-2, err_msg=path)
