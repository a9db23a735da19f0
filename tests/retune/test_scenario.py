"""`tune --replace` with no flags, on small models with what the public libraries' models showed."""

import json
from pathlib import Path

import numpy as np
import pytest

from pyfmi_bridge import InputError, compare, read_result, tune
from pyfmi_bridge.openmodelica.simulate import simulate

pytestmark = pytest.mark.slow

SCENARIOS = Path(__file__).parent / "models" / "Scenarios.mo"
CONTROLS = Path(__file__).parents[1] / "openmodelica" / "models"
S = 1j * np.geomspace(1e-3, 1e3, 4000)
LAGS = 2 / (S + 1) ** 3


def retune(model, path, out=None, **flags):
    return tune(SCENARIOS, out, model=model, replace=path, library=CONTROLS, **flags)


def true_ms(plant, c):
    law = c.k * (1 + S**-1 / c.ti + c.td * S / (1 + c.tf * S))
    return np.abs(1 / (1 + plant * law)).max()


def plain_run(file, folder):
    return simulate(file, libraries=[SCENARIOS, CONTROLS], folder=folder)


def iae(run, pid):
    error = np.abs(run[f"{pid}.u_s"] - run[f"{pid}.u_m"])
    return np.sum(np.diff(run["time"]) * (error[1:] + error[:-1]) / 2)


@pytest.fixture(scope="module")
def fan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fan")
    result = retune("Fan", "pid", folder)
    assert result.ok, result.reason
    return result, folder


def test_the_written_model_does_in_plain_omc_what_was_reported(fan):
    _, folder = fan
    (instance,) = json.loads((folder / "result.json").read_text())["replace"]["instances"]
    old, new = (instance["scenario"][key] for key in ("current", "tuned"))
    run = plain_run(folder / "FanTuned.mo", folder)
    assert (run["time"][0], run["time"][-1]) == (1000, 1700)
    assert iae(run, "pid") == pytest.approx(new["iae"], rel=0.03)
    # Steps of 0.4 and 0.3 into a plant of gain 1 leave an integrated error of 0.7·Ti/k.
    assert old["iae"] == pytest.approx(0.7 * 12 / 0.3, rel=0.02)
    assert new["iae"] < 0.4 * old["iae"] and not instance["scenario"]["kept"]
    assert new["travel"] <= 2 * old["travel"] and new["steps"] <= 2 * old["steps"]
    assert new["peak"] == pytest.approx(0.4, rel=0.01)
    # No bump at the start, and the reset value that follows xi_start is held.
    np.testing.assert_allclose(run["pid.y"][run["time"] < 1099], 0.3, atol=1e-6)
    assert run["pid.xi_start"][0] != 1 and run["reset"][0] == 1


def test_a_rate_limit_is_named_and_bounded(fan):
    (pid,) = fan[0].retuned
    assert pid.rate_limit == pytest.approx(0.02, rel=0.35)
    assert pid.tuned.figures.ms < pid.tuned.figures.large_load_ms < 2
    assert "Rate limit" in (fan[1] / "report.txt").read_text()


def test_the_choices_are_ordered_and_the_result_serves_as_any_other(fan):
    result = read_result(fan[1])
    (pid,) = result.retuned
    gentler, faster = pid.alternatives["gentler"], pid.alternatives["faster"]
    assert faster.figures.iae < pid.tuned.figures.iae < gentler.figures.iae
    old = pid.current.figures.iae
    assert old - pid.tuned.figures.iae >= 0.9 * (old - faster.figures.iae) * 0.999
    assert all("xi_start" in each.modifier for each in (gentler, faster))
    assert result.controllers[0].td == 0 and result.controllers[0].k <= 10 * 0.3
    assert result.loops[0].predicted.ms == pid.tuned.figures.ms
    assert [row.stable for row in compare(fan[1]).rows] == [True, True]
    assert (fan[1] / "scenario.png").is_file()


def test_good_gains_are_kept_and_the_written_model_changes_nothing():
    result = retune("Lag", "pid")
    (pid,), (instance,) = result.retuned, result.extras["replace"]["instances"]
    assert result.ok and instance["scenario"]["kept"] and instance["modifier"] == ""
    assert "extends Scenarios.Lag;" in result.extras["replace"]["text"]
    assert pid.current.figures.ms == pytest.approx(true_ms(LAGS, result.controllers[0]), rel=0.01)
    assert not result.warnings


def test_robustness_at_a_price_keeps_the_gains_and_shows_the_robust_ones():
    result = retune("Lag", "pid", ms=1.15)
    (pid,) = result.retuned
    robust = pid.alternatives["robust"]
    assert result.ok and pid.kept and "break the bounds" in result.warnings[0]
    assert true_ms(LAGS, robust.controller) < 1.15 * 1.02
    assert robust.figures.iae > pid.current.figures.iae


def test_a_pid_is_given_when_asked_for_and_keeps_a_bound_on_its_gain():
    result = retune("Lag", "pid", controller="pid", max_gain=8)
    (controller,) = result.controllers
    assert controller.td > 0 and controller.k * 11 <= 8 and true_ms(LAGS, controller) < 1.43
    assert "controllerType=Controls.Kind.PID" in result.retuned[0].tuned.modifier


def test_unstable_gains_are_never_kept():
    result = retune("Lag", "pid", set={"pid.k": 6, "pid.Ti": 1})
    (pid,) = result.retuned
    assert result.ok and not pid.kept and pid.current.figures.ms is None
    assert true_ms(LAGS, result.controllers[0]) == pytest.approx(pid.tuned.figures.ms, rel=0.02)
    assert pid.tuned.figures.ms < 1.43


def test_every_kind_of_pid_in_one_model(tmp_path):
    result = retune("Site", "all")
    assert result.ok, result.reason
    tuned = {pid.path: pid.tuned for pid in result.retuned}
    assert list(tuned) == ["unit.open", "unit.hidden", "con[1]", "con[2]", "cooler", "current"]
    assert "flatOut never leaves its limit" in result.warnings[0]
    # The feed-forward cancels the back-EMF, and the cooler's mode its plant's sign.
    plants = dict.fromkeys(tuned, LAGS) | {"unit.open": LAGS / 2, "cooler": -LAGS}
    for path, choice in tuned.items():
        ms = true_ms(plants[path], choice.controller)
        assert ms < 1.43 and choice.figures.ms == pytest.approx(ms, rel=0.02), path
    assert tuned["unit.open"].modifier == tuned["unit.hidden"].modifier
    assert tuned["unit.open"].modifier.startswith("unit(kCoo=")
    assert tuned["con[1]"].modifier == tuned["con[2]"].modifier
    (tmp_path / "SiteTuned.mo").write_text(result.extras["replace"]["text"])
    run = plain_run(tmp_path / "SiteTuned.mo", tmp_path)
    for path in ("unit.open", "con[1]", "con[2]", "cooler"):
        assert iae(run, path) == pytest.approx(tuned[path].figures.iae, rel=0.02), path


def test_a_cascade_is_tuned_from_the_inside_and_a_p_stays_a_p():
    result = retune("Drive", ["position", "speed"])
    assert result.ok, result.reason
    assert [each["stage"] for each in result.extras["replace"]["instances"]] == [2, 1]
    position, speed = result.controllers
    assert position.ti == np.inf and position.k > 0.03
    inner = speed.k * (1 + 1 / (speed.ti * S)) * 2 / (0.3 * S + 1) ** 3
    ms = true_ms(inner / (1 + inner) / S, position)
    assert result.retuned[0].tuned.figures.ms == pytest.approx(ms, rel=0.02)


def test_a_clocked_pi_has_its_period_as_the_sample_time():
    result = retune("Digital", "pi")
    assert result.ok, result.reason
    # omc lets clocks tick late when it stores the solver's own steps, which gave 0.46 s.
    assert result.spec.sample_time == pytest.approx(0.5, rel=1e-3)
    (c,), z, pole = result.controllers, np.exp(1j * np.linspace(1e-3, np.pi, 2000)), np.exp(-0.25)
    loop = c.k * (1 + 0.5 / c.ti / (1 - 1 / z)) * 2 * (1 - pole) / (z - pole)
    ms = np.abs(1 / (1 + loop)).max()
    assert result.retuned[0].tuned.figures.ms == pytest.approx(ms, rel=0.02) and ms < 1.43
    assert result.retuned[0].current.controller.ti == pytest.approx(8 * 0.5, rel=0.02)


def test_an_unknown_block_is_described_with_names_and_its_units_are_measured():
    with pytest.raises(InputError, match="--names"):
        retune("Foreign", "tic")
    with pytest.raises(InputError, match="Did you mean 'Tn'"):
        retune("Foreign", "tic", names="k=Kp,ti=Tnn,setpoint=SP,measurement=PV,output=CS")
    result = retune("Foreign", "tic", names="k=Kp, ti=Tn,setpoint=SP,measurement=PV,output=CS")
    (pid,) = result.retuned
    assert pid.current.controller.ti == pytest.approx(6, rel=0.02)
    assert pid.tuned.modifier.startswith("tic(Kp=") and true_ms(LAGS, pid.tuned.controller) < 1.43


def test_a_loop_at_its_limit_is_not_tuned_and_leaves_no_earlier_gains(tmp_path):
    (tmp_path / "LagTuned.mo").write_text("// Written by relaytune.")
    result = retune("Lag", "pid", tmp_path, u_min=-5, u_max=-4)
    assert not result.ok and "never leaves its limit" in result.reason
    assert not (tmp_path / "LagTuned.mo").exists()
    assert "--input" not in (tmp_path / "report.txt").read_text()


def test_a_model_that_does_not_simulate_shows_omcs_own_words():
    result = retune("Broken", "pid")
    assert result.failure == "plant_error" and "The tank is empty" in result.reason


def test_a_thermostat_that_switches_does_not_spoil_the_measurement():
    result = retune("Heated", "pid")
    (pid,) = result.retuned
    assert pid.current.figures.ms == pytest.approx(true_ms(LAGS, pid.current.controller), rel=0.03)


@pytest.mark.parametrize(
    ("path", "flags", "message"),
    [
        ("pid", {"max_travel": 3, "start_time": 5}, "Leave one of them out"),
        ("pid", {"names": "gain=K"}, "has no key 'gain'"),
        ("pid", {"names": 'k=K); system("x"'}, "not a Modelica name"),
        ("pid", {"set": {"demnd": 1}}, "Did you mean 'demand'"),
        ("pid", {"set": {"demand": "1); x("}}, "takes a finite number"),
        (None, {"max_travel": 3}, "named with --replace"),
    ],
)
def test_a_wrong_call_is_refused(path, flags, message):
    with pytest.raises(InputError, match=message):
        retune("Lag", path, **flags)


def test_gains_that_are_unstable_only_late_in_the_scenario_are_not_kept():
    result = retune("Late", "pid")
    (pid,) = result.retuned
    assert not pid.kept and pid.current.figures.ms is None
    assert true_ms(10 * LAGS, pid.tuned.controller) < 1.5


def test_a_scenario_that_is_too_short_gives_way_to_a_relay():
    result = retune("Brief", "pid")
    assert result.ok and any("too short" in warning for warning in result.warnings)
    assert true_ms(LAGS, result.controllers[0]) < 1.45


def test_an_idle_pid_that_shares_the_gains_is_no_obstacle():
    result = retune("Winter", "heating")
    (pid,) = result.retuned
    assert not pid.kept and "cooling never leaves its limit" in result.warnings[0]
    assert "bias=" in pid.tuned.modifier and pid.tuned.actuator[0] == pytest.approx(0.1)


def test_neither_a_literal_nor_a_parameter_of_the_plant_is_modified():
    with pytest.raises(InputError, match="not bound to a public parameter"):
        retune("Frozen", "pid")


def test_resources_are_found_with_the_services_of_the_standard_librarys_repository(tmp_path):
    (tmp_path / "ModelicaServices.mo").write_text(
        """package ModelicaServices package ExternalReferences
        function loadResource input String uri; output String fileReference;
        algorithm fileReference := uri; end loadResource;
        end ExternalReferences; end ModelicaServices;"""
    )
    (tmp_path / "Weather").mkdir()
    (tmp_path / "Weather" / "sun.txt").write_text("1")
    (tmp_path / "Weather" / "package.mo").write_text(
        """package Weather model Day
        parameter String file =
          ModelicaServices.ExternalReferences.loadResource("modelica://Weather/sun.txt");
        Real resolved = if file == "modelica://Weather/sun.txt" then 0 else 1;
        end Day; end Weather;"""
    )
    assert simulate(tmp_path / "Weather", folder=tmp_path)["resolved"][0] == 1
