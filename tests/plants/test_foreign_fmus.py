"""FMUs that step, start and name their signals as those of other tools do."""

import numpy as np
import pytest
from plant_fmu import build_plant_fmu
from rigs import drive, edited, rig_of

from pyfmi_bridge import InputError, tune
from pyfmi_bridge.core.errors import PlantError
from pyfmi_bridge.options.flags import TuneOptions
from pyfmi_bridge.options.wiring import wire
from pyfmi_bridge.plants.fmi import cosimulation, stepping, system
from pyfmi_bridge.plants.fmi.description import describe
from pyfmi_bridge.plants.fmi.instance import CoSimulation
from pyfmi_bridge.plants.opening import open_plant

SLOW = {"gain": 2, "lag1": 20, "lag2": 5}
ARRAYS = """
<Float64 name="x" valueReference="100" causality="output"><Dimension start="2"/></Float64>
<Float64 name="lags" valueReference="101" causality="parameter" variability="fixed" start="1 1">
  <Dimension start="1"/><Dimension start="2"/></Float64>
<Float64 name="v" valueReference="102" causality="input" start="0"><Dimension start="2"/></Float64>
"""


@pytest.fixture
def build(tmp_path):
    return lambda **kind: build_plant_fmu(tmp_path / "plant.fmu", **kind)


def two_lags(t):
    return 1 - (1 + t) * np.exp(-t)


def step_of(fmu, output="y", sample_time=None, **values):
    with open_plant(rig_of(fmu, output, values=values, sample_time=sample_time)) as plant:
        return plant.fixed_step


@pytest.mark.parametrize("solver", ["carries", "drops", "rounds", "runsAhead", "whole"])
@pytest.mark.parametrize("step", [0.001, 0.04, 0.25])
def test_an_undeclared_inner_step_is_found_and_no_step_is_lost(build, solver, step):
    rig = rig_of(build(), values={"solver": solver, "fixedStep": step})
    with open_plant(rig) as plant:
        assert plant.fixed_step == step
    time, y = drive(rig, 1.0, step * np.array([1, 3, 29, 7, 1500]))
    assert y == pytest.approx(two_lags(time), abs=1e-5)


@pytest.mark.parametrize(("output", "offset"), [("y", 1e5), ("y32", 0), ("y32", 20)])
@pytest.mark.parametrize("step", [None, 1 / 60])
def test_an_offset_or_single_precision_neither_hides_nor_feigns_a_step(build, output, offset, step):
    inner = {"solver": "carries", "fixedStep": step} if step else {}
    assert step_of(build(), output, offset=offset, **inner) == step


def test_a_quantised_ramp_is_no_inner_step(build):
    assert step_of(build(), lag1=1e-3, lag2=1e3, quantum=1e-4) is None


def test_the_declared_step_is_a_hint_and_no_more(build):
    fmu = build(experiment='stepSize="0.0123"')
    assert step_of(fmu) is None  # Many tools put their output interval there.
    for solver in ("carries", "whole", "perCall"):
        assert step_of(fmu, solver=solver, fixedStep=0.0123) == 0.0123


def test_an_odd_whole_step_is_taken_from_the_sample_time(build):
    with pytest.raises(PlantError, match=r"no whole step.*--sample-time"):
        step_of(build(), solver="whole", fixedStep=np.pi / 100)
    assert step_of(build(), "y", np.pi / 100, solver="whole", fixedStep=np.pi / 100) == np.pi / 100


def test_many_inner_steps_go_into_one_call(build, monkeypatch):
    with open_plant(rig_of(build(), values={"solver": "carries", "fixedStep": 1e-4})) as plant:
        calls, do_step = [], CoSimulation.do_step
        monkeypatch.setattr(CoSimulation, "do_step", lambda *call: calls.append(do_step(*call)))
        assert plant.advance([1.0], 2.0) == [pytest.approx(two_lags(2.0))]
    assert len(calls) < 25


def test_a_run_with_no_end_is_given_one(build, monkeypatch):
    monkeypatch.setattr(cosimulation, "MOST_CALLS", 1000)
    with pytest.raises(PlantError, match="steps of its own"):
        drive(rig_of(build(fixed_step=0.01)), 1.0, [1.0] * 20)
    monkeypatch.setattr(stepping, "_SILENCE_SECONDS", 0.0)
    with pytest.raises(PlantError, match=r"No output .* had moved.*--input"):
        step_of(build(), gain=0)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "step"), [("carries", 0.04), ("whole", 0.01)])
def test_an_inner_step_tunes_as_that_sample_time_does(build, solver, step):
    result = tune(build(), set={"gain": 2, "lag2": 0.3, "solver": solver, "fixedStep": step})
    assert result.ok and result.spec.sample_time == step
    assert f"steps of {step} s" in result.warnings[0]
    (ours,), (exact,) = result.controllers, tune("2/(s+1)/(0.3*s+1)", sample_time=step).controllers
    assert (ours.k, ours.ti, ours.td) == pytest.approx((exact.k, exact.ti, exact.td), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "plant"),
    [
        ({"solver": "exact", "gain": 2e7}, "2e7/(20*s+1)/(5*s+1)"),
        ({"solver": "euler", "lag3": 1}, "2/(20*s+1)/(5*s+1)/(s+1)"),
    ],
)
def test_an_output_that_starts_at_zero_is_tuned(build, values, plant):
    result = tune(build(experiment='startTime="1.5e7"'), set=SLOW | values)
    assert result.ok and result.record.time[0] > 1.5e7
    omega = np.geomspace(0.01, 1, 20)
    exact = tune(plant).fit.model.response(omega)
    assert result.fit.model.response(omega) == pytest.approx(exact, rel=0.03)


@pytest.mark.slow
def test_a_mass_that_already_swings_is_tuned(build):
    result = tune(build(), set={"stiffness": 10, "x1": 1, "lag1": 0.1})
    k, ti, td, tf = (getattr(result.controllers[0], name) for name in ("k", "ti", "td", "tf"))
    feedback = k * np.array([ti * (td + tf), ti + tf, 1])
    poles = np.roots(np.polyadd(np.polymul([1, 0, 10], [ti * tf, ti, 0]), feedback))
    assert result.ok and poles.real.max() < 0


@pytest.mark.parametrize("exchange", [False, True])
@pytest.mark.parametrize("start", [-50.0, 1000.0])
def test_the_clock_starts_at_the_declared_time(build, exchange, start):
    fmu = build(exchange=exchange, experiment=f'startTime="{start}"')
    time, y = drive(rig_of(fmu, values={"load": 1, "loadTime": start + 1}), 0.0, [0.25] * 12)
    assert y == pytest.approx(two_lags((time - 1).clip(0)), abs=1e-5)
    with open_plant(wire(fmu, TuneOptions.parse(start_time=1010))[0]) as plant:
        assert plant.time == pytest.approx(1010)


@pytest.mark.parametrize("exchange", [False, True])
def test_elements_of_arrays_are_signals_and_parameters(build, exchange):
    fmu = build(exchange=exchange, variables=ARRAYS)
    values = {"lags[1,1]": 2, "v[1]": 0.5, "loadTime": 0}
    options = TuneOptions.parse(input="v[2]", output="x[1]", set=values)
    with open_plant(wire(fmu, options)[0]) as plant:
        assert plant.advance([1.0], 2.0) == [pytest.approx(1.5 * (1 - np.exp(-1)), rel=1e-4)]
    assert drive(rig_of(fmu, "x[2]"), 1.0, [2.0])[1] == pytest.approx(two_lags(2.0), rel=1e-4)


@pytest.mark.parametrize("name", ["x", "x[0]", "x[3]"])
def test_a_whole_array_is_refused_with_the_names_of_its_elements(build, name):
    with pytest.raises(InputError, match=r"from x\[1\] to x\[2\]"):
        describe(build(variables=ARRAYS)).output(name)


def test_an_alias_is_a_name_and_not_another_output(build, tmp_path):
    alias = (
        '<ScalarVariable name="T" valueReference="2" causality="output"><Real/></ScalarVariable>'
    )
    fmi3 = edited(
        build(),
        tmp_path / "fmi3.fmu",
        lambda name, text: (name, text.replace(b'unit="K"/>', b'><Alias name="T"/></Float64>')),
    )
    for fmu in (fmi3, build(version=2, variables=alias)):
        assert [loop.output.name for loop in wire(fmu, TuneOptions())[0].loops] == ["y"]
        assert drive(rig_of(fmu, "T"), 1.0, [2.0])[1] == pytest.approx(two_lags(2.0), rel=1e-4)


def test_cosimulation_stands_in_for_a_missing_model_exchange_binary(build, tmp_path):
    both = b'<ModelExchange modelIdentifier="absent"/><CoSimulation'
    fmu = edited(
        build(),
        tmp_path / "both.fmu",
        lambda name, text: (name, text.replace(b"<CoSimulation", both)),
    )
    assert drive(rig_of(fmu), 1.0, [2.0])[1] == pytest.approx(two_lags(2.0), rel=1e-4)


def test_an_fmi2_binary_for_an_arm_mac_is_found_in_the_fmi3_folder(build, tmp_path, monkeypatch):
    fmpy = system.import_fmpy()
    moved = f"binaries/aarch64-darwin/plant{fmpy.sharedLibraryExtension}"
    fmu = edited(
        build(version=2),
        tmp_path / "mac.fmu",
        lambda name, content: (moved if name.startswith("binaries") else name, content),
    )
    mac = {"architecture": "aarch64", "platform": "darwin64", "platform_tuple": "aarch64-darwin"}
    for name, value in mac.items():
        monkeypatch.setattr(fmpy, name, value)
    assert system.binary_folders("2.0") == ("aarch64-darwin", "darwin64")
    assert drive(rig_of(fmu), 1.0, [2.0])[1] == pytest.approx(two_lags(2.0), rel=1e-4)
