"""Runs what the manual shows, and checks that its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyfmi_bridge
from pyfmi_bridge.cli.main import main
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.openmodelica.simulate import simulate
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler
from pyfmi_bridge.plants.fmi.description import describe

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & {kind for kind, _ in blocks(page)}],
    ids=lambda page: page.name,
)
def test_commands_and_snippets_run(page, tmp_path, monkeypatch):
    for folder in ("examples", "modelica"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, ran = {}, 0
    for kind, code in blocks(page):
        if kind == "python":
            exec(code, names)
            ran += 1
        for line in code.replace("\\\n", " ").splitlines() if kind == "sh" else ():
            line = line.replace("python run.py tune", "relaytune tune")
            if line.startswith("relaytune campaign"):
                require_compiler()  # Its workers cannot skip this test for want of omc.
            if line.startswith("relaytune "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
                ran += 1
    assert ran


@pytest.mark.slow
def test_the_model_in_the_blocks_page_tunes(tmp_path):
    (code,) = (code for kind, code in blocks(ROOT / "docs" / "block.md") if kind == "modelica")
    (tmp_path / "MyLoop.mo").write_text(code)
    assert simulate(tmp_path / "MyLoop.mo", folder=tmp_path)["plant.y"][-1] == pytest.approx(
        1, 0.01
    )


@pytest.mark.slow
def test_the_blocks_page_names_every_parameter():
    text = (ROOT / "docs" / "block.md").read_text(encoding="utf-8")
    variables = describe(tuner_fmu()).variables.values()
    names = [each.name for each in variables if each.causality == "parameter"]
    assert names and [name for name in names if f"`{name}`" not in text] == []


def test_the_manual_names_every_failure_code_and_public_name():
    failures, commands = (
        (ROOT / "docs" / f"{n}.md").read_text("utf-8") for n in ("failures", "commands")
    )
    assert [code for code in pyfmi_bridge.Failure if f"| `{code}` |" not in failures] == []
    assert [name for name in pyfmi_bridge.__all__ if not re.search(f"`{name}[`(]", commands)] == []


def test_the_modules_that_a_contributor_is_sent_to_exist():
    for page in ("architecture", "contributing"):
        paths = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs" / f"{page}.md").read_text("utf-8"))
        roots = ROOT, Path(pyfmi_bridge.__file__).parent
        assert paths and [p for p in paths if not any((root / p).exists() for root in roots)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "row"),
    [
        ("thesis_table", r"0.69,1.49,0.51 +2.2\d +1.5\d"),
        ("berner_table", r"12.80 +16.70 +1.00 .* 1[23]\."),
    ],
)
def test_a_papers_table_is_reproduced(example, row, tmp_path):
    script = ROOT / "examples" / f"{example}.py"
    assert re.search(
        row, subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    )
