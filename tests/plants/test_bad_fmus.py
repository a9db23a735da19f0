import zipfile
from pathlib import Path

import pytest
from plant_fmu import build_plant_fmu
from rigs import drive, edited, rig_of, single

from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.plants.fmi import archive
from pyfmi_bridge.plants.fmi.description import check_values, describe


@pytest.fixture
def fmu(tmp_path):
    return build_plant_fmu(tmp_path / "plant.fmu")


def run(path, output="y"):
    return drive(rig_of(path, output), 1.0, [1.0])[1]


def in_description(old, new):
    return lambda name, data: (name, data.replace(old, new) if name.endswith(".xml") else data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "does not exist"),
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "truncated"),
        (lambda path: path.write_text("model M end M;"), "not a zip archive"),
        (lambda path: path.write_bytes(b""), "not a zip archive"),
        (lambda path: zipfile.ZipFile(path, "w").close(), "no modelDescription.xml"),
        (lambda path: (path.unlink(), path.mkdir()), "is a folder"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"jammed", b"j*mmed")), "damaged"),
    ],
)
def test_a_file_that_is_no_fmu(fmu, spoil, message):
    spoil(fmu)
    with pytest.raises(InputError, match=rf"plant\.fmu .*{message}"):
        run(fmu)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda name, data: (name if "xml" in name else "binaries/sparc-solaris/plant.so", data),
            "no binary for this platform .* sparc-solaris only",
        ),
        (lambda name, data: (name, data if "xml" in name else b"text"), "cannot be loaded"),
        (lambda name, data: (name if "xml" in name else "../plant.so", data), "outside its own"),
        (in_description(b"</ModelVariables>", b""), "cannot be read"),
        (in_description(b'fmiVersion="3.0"', b'fmiVersion="4.0"'), "version: 4.0"),
        (in_description(b"<CoSimulation", b"<ScheduledExecution"), "Model Exchange or Co-Sim"),
        (in_description(b'min="-5"', b'min="low"'), "does not fit its type"),
        (in_description(b'StepSize="1"', b'StepSize="0"'), "--sample-time"),
    ],
)
def test_an_fmu_that_cannot_run(fmu, tmp_path, change, message):
    here = Path.cwd()
    with pytest.raises(InputError, match=message):
        run(edited(fmu, tmp_path / "other.fmu", change))
    assert Path.cwd() == here


def test_backslashes_from_a_windows_exporter_are_accepted(fmu, tmp_path):
    copy = edited(fmu, tmp_path / "é b.fmu", lambda name, data: (name.replace("/", "\\"), data))
    assert run(copy) == run(fmu)


def test_an_archive_that_is_too_large_is_not_unpacked(fmu, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        run(fmu)


def test_an_fmu_is_unpacked_once_until_it_changes(fmu):
    folder = archive.unpack(fmu)
    assert archive.unpack(fmu) == folder
    assert archive.unpack(build_plant_fmu(fmu, version=2)) != folder


def test_the_variables_of_a_plant(fmu):
    found = describe(fmu)
    assert [(u.name, u.unit, u.start, u.min, u.max) for u in found.inputs] == [("u", "V", 0, -5, 5)]
    assert [(y.name, y.unit) for y in found.outputs] == [("y", "K")]
    assert list(describe(single([1], [1, 1])).variables) == ["y", "u"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("Y", "no output 'Y'. Did you mean 'y'"),
        ("indicatr", "Did you mean 'indicator'"),
        ("gain", "does not respond"),
        ("fault", "needs a real output"),
    ],
)
def test_an_output_that_cannot_be_measured(fmu, output, message):
    with pytest.raises(InputError, match=message):
        run(fmu, output)


def test_values_are_converted_from_text(fmu):
    given = {"gain": " -1e3", "fault": "Faults.Hang", "solver": "2", "onlyOne": "True", "x1": 4}
    expected = {"gain": -1000.0, "fault": 3, "solver": 2, "onlyOne": True, "x1": 4.0}
    assert check_values(describe(fmu), given) == expected


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("gian", "1", "Did you mean 'gain'"),
        ("y", "1", "the model computes it"),
        ("gain", "1,5", "finite number"),
        ("gain", "nan", "finite number"),
        ("u", "6", "at most 5"),
        ("fault", "leak", "one of none, crash"),
        ("fault", "1.2", "one of none, crash"),
        ("onlyOne", "perhaps", "true or false"),
    ],
)
def test_a_value_that_cannot_take_effect(fmu, name, value, message):
    with pytest.raises(InputError, match=message):
        check_values(describe(fmu), {name: value})
