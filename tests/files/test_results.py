import csv
import itertools
import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from pyfmi_bridge.core.controller import Controller, Spec
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.core.model import Model, TransferFunction
from pyfmi_bridge.core.record import Fit, Record, Signal
from pyfmi_bridge.core.result import (
    BlockAnswer,
    Candidate,
    Comparison,
    Experiment,
    Interaction,
    LoopResult,
    Performance,
    Prediction,
    Response,
    Result,
    Verification,
)
from pyfmi_bridge.core.rig import Loop, Rig
from pyfmi_bridge.files import atomic
from pyfmi_bridge.files.results import read_result, write_comparison, write_result

PLANT = TransferFunction((1.0,), (0.49, 1.4, 1.0), 1.0, "sotd")
PID = Controller(0.6, 1.3, 0.5, 0.05, 0.6)


def example(plant=None, input_name="valve"):
    """A result with something in every field of format 1."""
    u, y = Signal(input_name, "%"), Signal("température", "°C")
    time = np.arange(4) / 3
    column = time[:, None]
    prediction = Prediction(1.4, 1.1, 2.2, 6.6, np.inf, np.float64(61.0), None)
    response = Response("load", 0, 0.1, time, -column, column / 7)
    verification = Verification("plant", (response,), (Performance(2.3, 1.9, 3.7, 1.2, 0.8),))
    block = BlockAnswer(TransferFunction((1,), (1.4, 1), 1.3, "fotd"), Controller.pid(0.69, 1.49))
    loop = LoopResult(u, y, Experiment(15.0, 9.1, 4, 0.8), block, PLANT, PID, prediction)
    return Result(
        "boiler",
        (loop,),
        warnings=("A note.",),
        spec=Spec(sample_time=0.25, max_gain=(20.0,)),
        rig=Rig(plant or Model.single(PLANT), (Loop(u, y, 0, 1, 0.5),), {"on": True, "n": 2}),
        record=Record(time, column * 1e-7, 1e5 + column, (u,), (y,), (0.0,)),
        fit=Fit(Model.single(PLANT, np.eye(5) / 9), 1e5 + column, (0.01,)),
        interaction=Interaction(((1.0,),), None, 1.0),
        verification=verification,
        linearized=Model.single(PLANT),
        block_comparison={"time": time, "y": column},
        candidates=(Candidate("current", (PID,), True, (prediction,), verification),),
        atv={"group": 1, "gains": [1.0, 2.0]},
    )


def assert_same(found, expected):
    if is_dataclass(expected):
        assert type(found) is type(expected)
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        assert_same(tuple(found.values()), tuple(expected.values()))
    elif isinstance(expected, tuple):
        assert isinstance(found, tuple)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


def test_result_json_has_the_promised_keys(tmp_path):
    write_result(example(), tmp_path)
    document = strict_json(tmp_path / "result.json")
    assert (document["format"], document["status"], document["reason"]) == (1, "ok", None)
    (loop,) = document["loops"]
    assert (loop["input"], loop["output"]) == ("valve", "température")
    assert loop["experiment"] == {"start": 15, "duration": 9.1, "switches": 4, "max_deviation": 0.8}
    assert loop["block"]["model"] == {"kind": "fotd", "num": [1], "den": [1.4, 1], "delay": 1.3}
    assert loop["controller"] == {"k": 0.6, "ti": 1.3, "td": 0.5, "tf": 0.05, "b": 0.6}
    assert loop["predicted"].items() >= {"ms": 1.4, "mt": 1.1, "gain_margin": None}.items()
    assert document["plant"]["elements"] == [[loop["model"]]]
    assert document["plant"]["rga"] == [[1.0]]
    assert document["atv"]["group"] == 1


def test_a_failed_result_never_shows_a_controller(tmp_path):
    write_result(replace(example(), reason="It did not settle."), tmp_path)
    document = strict_json(tmp_path / "result.json")
    assert (document["status"], document["loops"][0]["controller"]) == ("failed", None)


def test_the_whole_result_comes_back(tmp_path):
    write_result(example(), tmp_path)
    assert_same(read_result(tmp_path), example())


def test_a_stored_result_of_format_1_opens():
    # Never write this folder anew: it stands for what users have on their disks.
    assert_same(read_result(Path(__file__).parent / "format1"), example())


def test_result_json_alone_gives_the_model_and_the_controller(tmp_path):
    write_result(example(), tmp_path)
    (tmp_path / "result.npz").unlink()
    result = read_result(tmp_path)
    assert (result.controllers, result.fit.model.elements) == ((PID,), ((PLANT,),))
    assert result.spec == example().spec
    assert "only the model" in result.warnings[-1]


def test_record_csv_keeps_every_digit_and_formulas_stay_text(tmp_path):
    result = example(input_name='=1+1,"x"')
    write_result(result, tmp_path)
    header, *rows = csv.reader((tmp_path / "record.csv").read_text("utf-8").splitlines())
    assert header == ["time", '\'=1+1,"x"', "température"]
    record = result.record
    assert (np.array(rows, float) == np.column_stack([record.time, record.u, record.y])).all()


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    Path("plant.fmu").write_bytes(b"first")
    write_result(example(Path("plant.fmu")), "out")
    monkeypatch.chdir(tmp_path)
    return tmp_path / "project"


def test_the_fmu_is_found_after_the_result_has_moved(project):
    shutil.move(project / "out", "elsewhere")
    assert read_result("elsewhere").rig.plant == project / "plant.fmu"


def test_the_fmu_is_found_after_both_have_moved(project):
    moved = project.rename(project.with_name("moved"))
    assert read_result(moved / "out").rig.plant == moved / "plant.fmu"


def test_a_changed_or_missing_fmu_is_named_and_not_run(project):
    (project / "plant.fmu").write_bytes(b"second")
    changed = read_result(project / "out")
    assert changed.rig is None and "plant.fmu, has changed" in changed.warnings[-1]
    (project / "plant.fmu").unlink()
    assert "plant.fmu, is gone" in read_result(project / "out").warnings[-1]
    (project / "out" / "plant.fmu").write_bytes(b"first")
    assert read_result(project / "out").rig.plant == project / "out" / "plant.fmu"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("result.json", '{"format": 2}', "format 2.*Upgrade"),
        ("result.json", '{"format": 1}', "damaged"),
        ("result.json", '{"format": 1, "lo', "line 1"),
        ("result.json", "[]", "not written by relaytune"),
        ("result.npz", "PK\x03\x04", "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, message):
    write_result(example(), tmp_path)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_result(tmp_path)


def test_files_of_two_runs_are_not_mixed(tmp_path):
    write_result(example(), tmp_path / "a")
    write_result(example(input_name="pump"), tmp_path / "b")
    shutil.copy(tmp_path / "b" / "result.npz", tmp_path / "a")
    with pytest.raises(InputError, match="different runs"):
        read_result(tmp_path / "a")


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_an_earlier_runs_files_are_removed_and_the_users_are_not(tmp_path):
    for name in ("info_file_autoTuner.txt", "experiment.png", "info_file_mine.txt", "notes.txt"):
        (tmp_path / name).write_text("earlier")
    write_result(example(), tmp_path)
    write_result(Result("boiler", (), "The plant crashed."), tmp_path)
    assert set(contents(tmp_path)) == {
        "notes.txt",
        "info_file_mine.txt",
        "result.json",
        "result.npz",
    }


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("moves", range(6))
def test_a_failure_at_any_move_leaves_the_earlier_result_whole(tmp_path, monkeypatch, moves, error):
    write_result(example(), tmp_path)
    before, move, count = contents(tmp_path), atomic.replace, itertools.count()

    def fail_once(source, target):
        if next(count) == moves:
            raise error
        move(source, target)

    monkeypatch.setattr(atomic, "replace", fail_once)
    with pytest.raises((InputError, KeyboardInterrupt)):
        write_result(example(input_name="pump"), tmp_path)
    assert contents(tmp_path) == before


def test_nothing_appears_until_all_can_and_a_users_folder_is_not_moved(tmp_path):
    write_result(example(), tmp_path)
    (tmp_path / "report.html").mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"report\.html"), atomic.together(tmp_path):
        write_result(example(input_name="pump"), tmp_path)
        assert contents(tmp_path).items() >= before.items()
        atomic.write_text(tmp_path / "report.html", "pump")
    assert contents(tmp_path) == before


def test_runs_that_end_at_once_leave_the_files_of_one(tmp_path, monkeypatch):
    move, ready = atomic.replace, threading.Barrier(3)
    monkeypatch.setattr(atomic, "replace", lambda *paths: (time.sleep(0.002), move(*paths)))

    def run(name):
        with atomic.together(tmp_path):
            for file in "abcd":
                atomic.write_text(tmp_path / file, name)
            ready.wait()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, "xyz"))
    files = contents(tmp_path)
    assert set(files) == set("abcd") and len(set(files.values())) == 1


def test_comparison_json(tmp_path):
    result = example()
    unsettled = replace(result.candidates[0], verification=Verification("plant", (), (), "Rings."))
    rows = (result.candidates[0], Candidate("9,1,0", (Controller(9, 1),), False), unsettled)
    write_comparison(Comparison("plant", result, rows), tmp_path)
    document = strict_json(tmp_path / "comparison.json")
    assert (document["format"], document["on"]) == (1, "plant")
    good, unstable, ringing = (row["loops"][0] for row in document["rows"])
    assert good.items() >= {"ms": 1.4, "iae": 2.3, "rise_time": 1.9, "overshoot": 3.7}.items()
    assert (unstable["controller"]["k"], unstable["ms"], ringing["iae"]) == (9, None, None)
    assert good.keys() == unstable.keys() == ringing.keys()
    assert [row["stable"] for row in document["rows"]] == [True, False, True]


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    atomic.write_text(tmp_path / "a.txt", "old")
    with pytest.raises(InputError, match="No space"), atomic.writing(tmp_path / "a.txt") as stream:
        stream.write(b"ne")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
