"""The library's text: what a user sees of it in OMEdit."""

import re

import pytest

from pyfmi_bridge.openmodelica.sources.library import library_path

FILES = sorted(library_path().rglob("*.mo"))
KINDS = "block|model|function|class|package|connector|type"


def test_every_class_has_a_description():
    bare = [
        f"{file.stem}.{name}"
        for file in FILES
        for name, rest in re.findall(
            rf"(?m)^ *(?:partial |impure |pure )?(?:{KINDS}) (\w+)(.*)", file.read_text()
        )
        if '"' not in rest and "enumeration" not in rest
    ]
    assert bare == []


@pytest.mark.parametrize("folder", [".", "Components"])
def test_every_block_is_documented(folder):
    files = list((library_path() / folder).glob("*.mo"))
    assert len(files) > 3
    assert [file.name for file in files if "Documentation(info=" not in file.read_text()] == []


def test_links_in_the_documentation_lead_to_classes():
    text = "".join(file.read_text() for file in FILES)
    names = set(re.findall(r"modelica://RelayTuner\.([\w.]+)", text))
    paths = [library_path() / name.replace(".", "/") for name in names]
    assert paths and [p for p in paths if not (p.is_dir() or p.with_suffix(".mo").exists())] == []


def test_each_package_lists_its_classes():
    for order in library_path().rglob("package.order"):
        held = {p.stem for p in order.parent.iterdir() if p.suffix == ".mo" or p.is_dir()}
        assert set(order.read_text().split()) == held - {"package", "Resources"}, order


def test_no_class_shadows_a_built_in_type():
    assert not {file.stem for file in FILES} & {"Clock", "Real", "Integer", "Boolean", "String"}
