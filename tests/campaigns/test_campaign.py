"""Campaigns through real worker processes and real FMUs."""

import csv
import json
import os
import re
import shutil
import signal
import sys
import time
from functools import partial
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest
from campaign_jobs import CallJob
from plant_fmu import build_plant_fmu
from processes import has_ended, wait_for

from pyfmi_bridge import InputError, campaign, read_result
from pyfmi_bridge.campaigns.worker import Worker
from pyfmi_bridge.files.campaign_store import reserved
from pyfmi_bridge.processes import children
from pyfmi_bridge.report.campaign import campaign_text

pytestmark = pytest.mark.slow

FILE = """
[defaults]
report = false
plant = "plant.fmu"
sample_time = 0.1

[[case]]
name = "=1+1 <script>"
plant = "exp(-s)/(0.7*s+1)^2"
pid = "0.69,1.49,0.51"
sample_time = 0.02
require = { iae = 2.0, overshoot = 90 }

[[case]]
name = "faulty"
set.faultTime = 1
sweep = { "set.fault" = ["crash", "hang"] }

[[case]]
name = "load"
sweep = { set.gain = [1, 2] }
require = { ms = 1.5 }
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    build_plant_fmu(folder / "plant.fmu")
    (folder / "campaign.toml").write_text(FILE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RELAYTUNE_HANG_TIMEOUT", "1")
        return folder, campaign(folder / "campaign.toml", folder / "out", workers=2)


@pytest.fixture
def copied(finished, tmp_path):
    """The finished campaign in another place, without the cases that always run again."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    text = re.sub(r'\[\[case\]\]\nname = "faulty"\n.*\n.*\n', "", FILE)
    (tmp_path / "campaign.toml").write_text(text)
    return tmp_path


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_crash_and_a_hang_cost_their_own_cases_only(finished):
    folder, result = finished
    document = json.loads((folder / "out" / "campaign.json").read_text())
    assert document["format"] == 1 and not result.ok
    cases = document["cases"]
    assert [case["status"] for case in cases] == ["failed", "error", "error", "passed", "passed"]
    assert "crashed" in cases[1]["reason"] and "hung" in cases[2]["reason"]
    assert all((folder / "out" / case["result"] / "result.json").exists() for case in cases)
    assert list((folder / "out" / cases[3]["result"]).glob("info_file_*.txt"))


def test_a_fixed_controller_is_judged_by_its_own_figures(finished):
    case = finished[1].cases[0]
    # Table 4.2 of Björk and Levenhammar (2017), with the derivative filter.
    assert (case.loops[0].ms, case.loops[0].iae) == pytest.approx((1.51, 2.20), rel=0.02)
    assert re.fullmatch(r"The IAE is 2\.\d+, above the bound of 2\.", case.reason)


def test_the_summaries_agree_and_names_stay_text(finished):
    out = finished[0] / "out"
    rows = list(csv.DictReader((out / "summary.csv").read_text("utf-8").splitlines()))
    assert (rows[0]["name"], rows[0]["k"], rows[4]["set.gain"]) == ("'=1+1 <script>", "0.69", "2")
    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["5", "1", "2"]
    assert suite[0].get("name") == "=1+1 <script>" and suite[0][0].tag == "failure"
    page = (out / "index.html").read_text("utf-8")
    links = re.findall(r'<a href="([^"]+)"', page)
    assert sum(link.startswith("cases/") for link in links) == 5
    assert all((out / link).is_file() for link in links) and "<script>" not in page
    assert max(map(len, campaign_text(finished[1]).splitlines())) <= 80


def test_working_points_give_a_schedule_and_one_robust_controller(finished):
    folder, result = finished
    faulty, schedule = result.schedules
    assert not faulty.single and "fault=crash] gave no controller" in faulty.reason
    low, high = csv.DictReader((folder / "out" / schedule.table).read_text().splitlines())
    assert float(low["k"]) == pytest.approx(2 * float(high["k"]), rel=0.15)
    omega = np.geomspace(0.01, 100, 2000)
    loop = schedule.single[0].response(omega) * np.exp(-0.05j * omega) / (1j * omega + 1) ** 2
    peaks = [np.abs(top / (1 + gain * loop)).max() for gain in (1, 2) for top in (1, gain * loop)]
    assert max(peaks) == pytest.approx(1.4, abs=0.03)


def test_a_changed_requirement_runs_nothing_and_a_new_point_runs_alone(copied):
    edit(copied / "campaign.toml", "iae = 2.0", "iae = 2.5")
    again = campaign(copied / "campaign.toml", copied / "out")
    assert again.ok and again.reused == 3 and again.schedules[0].single

    edit(copied / "campaign.toml", "[1, 2]", "[1, 4]")
    changed = campaign(copied / "campaign.toml", copied / "out")
    assert changed.ok and changed.reused == 2
    assert changed.schedules[0].single[0].k < 0.8 * again.schedules[0].single[0].k


def test_a_write_that_fails_stops_the_run_and_a_damaged_case_runs_again(finished, copied):
    case = finished[1].cases[3]
    shutil.rmtree(place := copied / "out" / case.result)
    place.touch()
    with pytest.raises(InputError, match="Cannot write"):
        campaign(copied / "campaign.toml", copied / "out", workers=1)
    assert not (copied / "out" / "campaign.json").exists()

    place.unlink()
    shutil.copytree(finished[0] / "out" / case.result, place)
    os.truncate(place / "record.csv", 100)
    result = campaign(copied / "campaign.toml", copied / "out", workers=1)
    assert result.reused == 2
    assert result.cases[1].loops == case.loops  # And one worker gives what two did.


def test_two_campaigns_cannot_share_a_folder(copied):
    with reserved(copied / "out"), pytest.raises(InputError, match="Another campaign"):
        campaign(copied / "campaign.toml", copied / "out")


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_killing_a_worker_then_the_parent_then_ctrl_c_loses_nothing(tmp_path):
    file, out = tmp_path / "campaign.toml", tmp_path / "out"
    case = '[[case]]\nname = "{}"\nplant = "exp(-s)/(s+1)"\nreport = false\nrule = "amigo"\n'
    file.write_text("".join(case.format(name) for name in "abcde"))
    main = "import sys; from pyfmi_bridge.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", main, "campaign", file, "--out", out, "--workers", "1"]
    receipts = {}

    def interrupt(parent, after, stop):
        wait_for(lambda: (out / "cases" / after / "case.json").exists() or parent.poll(), 300)
        receipts.update({p: p.stat().st_mtime_ns for p in out.glob("cases/*/case.json")} | receipts)
        workers = [each for each in parent.children() if "python" in each.name()]
        stop(workers)
        wait_for(lambda: all(map(has_ended, workers)), 300)

    with psutil.Popen(command) as parent:
        interrupt(parent, "a", lambda workers: workers[0].kill())
        interrupt(parent, "b", lambda workers: parent.kill())
    with psutil.Popen(command, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as parent:
        interrupt(parent, "c", lambda workers: parent.send_signal(signal.SIGINT))
        assert parent.wait() == 130

    result = campaign(file, out, workers=1)
    assert result.ok and 3 <= result.reused < 5
    assert all(path.stat().st_mtime_ns == written for path, written in receipts.items())
    assert len({read_result(out / case.result).controllers for case in result.cases}) == 1


def test_dask_gives_the_same_results_and_needs_no_shared_files(finished, copied, monkeypatch):
    from distributed import LocalCluster

    from pyfmi_bridge.campaigns import cluster as campaign_dask

    pack = campaign_dask._pack

    def pack_and_hide(case):
        parcel = pack(case)
        case.plant.rename(copied / "hidden")
        return parcel

    monkeypatch.setattr(campaign_dask, "_pack", pack_and_hide)
    edit(copied / "campaign.toml", "[1, 2]", "[1]")
    case = finished[1].cases[3]
    shutil.rmtree(copied / "out" / case.result)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        result = campaign(
            copied / "campaign.toml", copied / "out", scheduler=cluster.scheduler_address
        )
    assert result.reused == 1 and result.cases[1].loops == case.loops
    (copied / "hidden").rename(copied / "plant.fmu")
    assert read_result(copied / "out" / case.result).rig.plant == copied / "plant.fmu"


def test_a_worker_is_renewed_and_outlives_no_timeout(monkeypatch):
    monkeypatch.setattr(children, "MOST_CALLS", 2)
    worker = Worker()
    try:
        first, second, third = (worker.run(CallJob(os.getpid))["value"] for _ in range(3))
        assert first == second != third
        assert "timeout of 0.1 s" in worker.run(CallJob(partial(time.sleep, 600), 0.1))["error"]
        assert "died twice" in worker.run(CallJob(os.abort))["error"]
    finally:
        worker.close()
