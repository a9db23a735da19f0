"""report.html, the picture, the plots and the notebook."""

import csv
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from report_samples import single_loop, two_loops

from pyfmi_bridge.core.controller import Controller
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.core.record import Signal
from pyfmi_bridge.core.result import Comparison, LoopResult, Result, Verification
from pyfmi_bridge.files.results import write_result
from pyfmi_bridge.report import plots
from pyfmi_bridge.report.page import page_html
from pyfmi_bridge.report.tradeoff import tradeoff
from pyfmi_bridge.report.write import write_reports
from pyfmi_bridge.verification.candidates import score

SCRIPT = "<script>alert(1)</script>"
EVERY_PLOT = [
    "load", "setpoint", "nyquist", "nichols", "tradeoff", "fit", "bode", "experiment",
    "block-comparison",
]  # fmt: skip
ONE = single_loop()


def kinds(html):
    return re.findall(r'<figure data-plot="([\w-]+)"', html)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The folder of a result in which every text is one that some reader would act on."""
    folder = tmp_path_factory.mktemp("awkward")
    result = single_loop(Signal("=1+1", r"$\bad{$"), Signal("<script>", "</svg>温"), source=SCRIPT)
    current = replace(result.candidates[0], name='_$a$ id="x"', note=SCRIPT)
    result = replace(result, warnings=(f"--ms {SCRIPT}",), candidates=(current,))
    write_result(result, folder)
    write_reports(result, folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 1280])
def test_in_chromium_every_plot_shows_with_no_error_and_no_request(browser, awkward, width):
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in "console", "pageerror", "dialog":
        page.on(event, lambda complaint: complaints.append(complaint))
    address = (awkward / "report.html").as_uri()
    page.goto(address, wait_until="load")

    figures = page.locator("figure").all()
    assert [figure.get_attribute("data-plot") for figure in figures] == EVERY_PLOT
    for figure in figures:
        assert figure.locator("svg").bounding_box()["width"] > 300
        curves = figure.locator("path[clip-path]:not([style*='#e6e9ee'])").all()
        assert any(curve.bounding_box()["height"] > 20 for curve in curves)
    assert requests == [address]
    assert complaints == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width

    assert page.locator("script").count() == 0
    assert SCRIPT in page.locator("h1").inner_text()
    labels = page.locator("svg text").all_text_contents()
    assert {r"=1+1 [$\bad{$]", '_$a$ id="x"', "Time [s]"} <= set(labels)
    assert any("<script>" in label for label in labels)


def test_on_a_phone_long_gains_do_not_run_into_each_other(browser):
    loop = replace(ONE.loops[0], controller=Controller.pid(-0.0001433, 0.0002124, 0.0001679))
    page = browser.new_page(viewport={"width": 375, "height": 800})
    page.set_content(page_html(Result("plant.fmu", (loop,))))
    spills = "cells => cells.map(cell => cell.scrollWidth > cell.clientWidth)"
    found = page.locator(".form dl div").evaluate_all(spills)
    assert len(found) >= 8 and not any(found)


def test_a_name_that_looks_like_a_formula_stays_text_in_a_spreadsheet(awkward):
    with (awkward / "record.csv").open(encoding="utf-8-sig") as stream:
        header = next(csv.reader(stream))
    assert header[1].endswith("=1+1")
    assert header[1][0] not in "=+-@"


def test_the_picture_shows_the_experiment_beside_the_comparison(awkward):
    picture = imread(awkward / "experiment.png")
    orange = np.abs(picture[..., :3] - [0.835, 0.369, 0]).max(axis=-1) < 0.1
    left, right = np.array_split(orange, 2, axis=1)
    assert not left.any()
    assert right.sum() > 500


def test_ids_are_unique_and_every_reference_has_its_target(awkward):
    tags = "".join(re.findall(r"<[^>]*>", (awkward / "report.html").read_text(encoding="utf-8")))
    ids = re.findall(r' id="([^"]*)"', tags)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^")]*)', tags)) <= set(ids)


@pytest.mark.slow
def test_several_loops_get_a_matrix_of_responses():
    found = kinds(page_html(replace(two_loops(), reason="Refused, which spares the designs.")))
    assert [found.count(kind) for kind in ("load", "setpoint", "fit", "bode")] == [2, 2, 2, 4]


def _diverged():
    y = ONE.record.y.copy()
    y[-3:, 0] = 1e308, np.inf, np.nan
    return replace(ONE.record, y=y)


BARE = Result("plant.fmu", (LoopResult(Signal("u"), Signal("y")),), "It failed.")
UNSETTLED = Verification("plant", ONE.verification.responses[:1], (), "It swings.")


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (replace(BARE, loops=()), []),
        (BARE, []),
        (replace(BARE, record=_diverged()), ["experiment"]),
        (replace(BARE, fit=ONE.fit), ["bode"]),
        (replace(BARE, fit=ONE.fit, record=ONE.record), ["fit", "bode", "experiment"]),
        (replace(BARE, verification=UNSETTLED), ["load"]),
    ],
)
def test_a_failed_run_shows_what_was_seen_and_what_to_try(result, expected, tmp_path):
    (tmp_path / "experiment.png").write_text("from an earlier run")
    write_reports(result, tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert kinds(html) == expected
    assert all(text in html for text in ("Not tuned", "It failed.", "What to try"))
    assert (tmp_path / "experiment.png").exists() == (result.record is not None)


def test_a_higher_ms_buys_load_rejection():
    options = sorted(tradeoff(ONE)[1:], key=lambda option: option.bound)
    errors = [option.predicted[0].iae for option in options]
    assert [option.bound for option in options] == [1.2, 1.8]
    assert all(option.predicted[0].ms <= option.bound + 0.01 for option in options)
    assert errors == sorted(errors, reverse=True)


def test_plots_draw_the_results_own_numbers_on_the_callers_axes():
    gain, phase, plane = Figure().subplots(3)
    assert plots.plot_bode(ONE, [gain, phase]) == [gain, phase]
    omega = gain.lines[0].get_xdata()
    assert gain.lines[0].get_ydata() == pytest.approx(1 / (1 + 0.49 * omega**2))
    assert phase.lines[0].get_ydata() == pytest.approx(
        -np.degrees(omega + 2 * np.arctan(0.7 * omega))
    )
    plots.plot_nyquist(ONE, plane)
    nearest = np.hypot(*(plane.lines[0].get_xydata() + np.array([1, 0])).T).min()
    assert 1 / nearest == pytest.approx(ONE.loops[0].predicted.ms, rel=1e-3)
    assert plane.patches[0].radius == pytest.approx(1 / 1.4)
    with pytest.raises(InputError, match="needs 2 axes"):
        plots.plot_fit(ONE, plane)
    with pytest.raises(InputError, match="no record"):
        plots.plot_experiment(BARE)


def test_a_sluggish_candidate_does_not_squeeze_the_others():
    slow = score(ONE, "slow", [Controller.pid(0.01, 10)])
    output, _ = plots.plot_response(replace(ONE, candidates=(slow,)), Figure().subplots(2))
    assert slow.verification.responses[0].time[-1] > 3000
    assert output.lines[0].get_xdata()[-1] > output.get_xlim()[1] / 6


def test_a_long_record_keeps_its_spike_in_few_points():
    time = np.arange(200_000.0)
    y = np.where(time == 123_457, 9.0, np.sin(time))[:, None]
    record = replace(ONE.record, time=time, u=y, y=y)
    axes = plots.plot_experiment(replace(ONE, record=record), Figure().subplots(2))
    assert [ax.get_ylabel() for ax in axes] == ["steam.T [K]", "valve [1]"]
    for ax in axes:
        assert len(ax.lines[0].get_ydata()) < 2000
        assert ax.lines[0].get_ydata().max() == 9


def test_the_users_matplotlib_settings_neither_reach_the_page_nor_change():
    result = replace(BARE, record=ONE.record)
    plain = page_html(result)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert page_html(result) == plain
        assert matplotlib.rcParams["text.usetex"]


@pytest.mark.slow
def test_results_and_comparisons_show_themselves_in_a_notebook():
    fragment = Comparison("model", ONE, ONE.candidates)._repr_html_()
    assert kinds(fragment) == ["load", "setpoint", "nyquist", "nichols"]
    assert "<html" not in fragment
    script = (
        "import sys; from pyfmi_bridge.core.result import Result;"
        "assert 'matplotlib' not in sys.modules; print(Result('p', (), 'No.')._repr_html_())"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "Not tuned" in shown.stdout, shown.stderr
