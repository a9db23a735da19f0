"""What a release stored opens, whole. The archive was written by 0bd9e55: never write it anew."""

import json
import tarfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from pyfmi_bridge import campaign, compare, read_result
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.files.schema import SCHEMA

RESULTS = (
    *("failed", "log", "one-loop", "oven", "tank", "two-loops"),
    "campaign/cases/lag_ms_1_4-390dada4bf",
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format1")
    with tarfile.open(Path(__file__).with_name("format1.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


def assert_holds(new, old, where="."):
    """Everything in ``old`` is in ``new``, which may have further keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}/{key} is lost"
            assert_holds(new[key], value, f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{where}/{index}")
    else:
        np.testing.assert_array_equal(new, old, err_msg=where)


def archive_tree(folder):
    with np.load(folder / "result.npz") as arrays:
        return json.loads(
            arrays["tree"].tobytes(),
            object_hook=lambda node: arrays[node["array"]] if "array" in node else node,
        )


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_written_back_with_all_that_it_held(stored, name, tmp_path):
    old_document = json.loads((stored / name / "result.json").read_text())
    old_tree, result = archive_tree(stored / name), read_result(stored / name)
    write_result(result, tmp_path)
    document, tree = json.loads((tmp_path / "result.json").read_text()), archive_tree(tmp_path)
    if old_document.pop("fmu", None):  # The FMU was in a cache that is gone, which is a warning.
        assert "is gone" in document["warnings"].pop()
        tree["result"]["entries"]["warnings"].pop()
        del old_tree["result"]["entries"]["rig"]
    del old_document["files"]["result.npz"]
    assert_holds(document, old_document)
    assert_holds(tree, old_tree)


def test_the_modifier_of_a_stored_result_is_readable(stored):
    (instance,) = read_result(stored / "oven").extras["replace"]["instances"]
    assert instance["modifier"].startswith("pid(k=125.51, Ti=104.59")


@pytest.mark.parametrize("name", ["one-loop", "oven", "log"])
def test_a_stored_result_can_be_compared(stored, name):
    assert compare(stored / name).rows[0].stable


@pytest.mark.slow
def test_a_stored_campaign_file_runs_into_its_stored_folder(stored):
    outcome = campaign(stored / "cases.toml", stored / "campaign", workers=1)
    assert [case.status for case in outcome.cases] == ["passed", "passed"]


@pytest.mark.parametrize("name", SCHEMA)
def test_the_schema_stores_every_field(name):
    stored = SCHEMA[name]
    assert set(stored.attributes.values()) == {field.name for field in fields(stored.kind)}
