"""The derivative's filter, the bound from noise, coarse rows, and cures that work."""

import re

import numpy as np
import pytest
from design_plants import entry, model_of
from relay_records import respond
from scoring import score

from pyfmi_bridge import InputError, TransferFunction, TuningError, design_controller, identify
from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.design.robust.synthesis import design_robust, filter_remark

LAGS = entry([1], [10, 11, 1], 0.2)
STEPS = np.repeat([0, 1, 0, -1, 0.5, 0.0], 250)


@pytest.mark.parametrize("rule", ["robust", "amigo"])
def test_the_filter_is_as_asked(rule):
    plant = TransferFunction([1], [1, 2, 1], 1)
    controller = design_controller(plant, rule=rule, filter=4)
    assert controller.tf == pytest.approx(controller.td / 4)
    assert controller.td > 0
    with pytest.raises(InputError, match="auto, or Td/Tf"):
        design_controller(plant, filter="fast")


@pytest.mark.slow
def test_the_best_filter_gains_what_the_remark_promises_within_the_same_bounds():
    model, spec = model_of(LAGS), Spec(max_gain=(30.0,))
    (fixed,) = design_robust(model, spec).controllers
    (best,) = design_robust(model, Spec(max_gain=(30.0,), filter="auto")).controllers
    promised = float(re.search(r"(\d+)% or more", filter_remark(model, spec))[1]) / 100
    assert best.k * (1 + best.td / best.tf) <= 30.001
    assert score(LAGS, best).ms[0] <= 1.402
    assert score(LAGS, best).iae[0] <= (1.01 - promised) * score(LAGS, fixed).iae[0]
    assert filter_remark(model, Spec(max_gain=(1e4,))) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "flags", "cure"),
    [
        (entry([1], [1, -1], 0.4), {}, "ms"),
        (entry([1], [1, 0, 0], 0.1), {"controller": "pi"}, "controller"),
        (entry([1], [1, -1], 0.02), {"max_gain": 2.0}, "max_gain"),
        (entry([1], [1, -1], 3.0), {"controller": "pi"}, None),
    ],
)
@pytest.mark.filterwarnings("ignore:The plant would allow")
def test_every_cure_that_is_printed_works(plant, flags, cure):
    with pytest.raises(TuningError) as refusal:
        design_controller(model_of(plant), **flags)
    cures = dict(re.findall(r"--([\w-]+) ([\w.]*\w)", str(refusal.value)))
    assert cure.replace("_", "-") in cures if cure else not cures
    for name, value in cures.items():
        (controller,) = design_controller(
            model_of(plant), **flags | {name.replace("-", "_"): value}
        )
        assert score(plant, controller, iae=False).stable


def test_noise_moves_the_actuator_by_three_percent_of_its_range():
    noise = 0.002 * np.random.default_rng(0).standard_normal(len(STEPS))
    y = respond(TransferFunction([0.7], [300, 1]), STEPS, 1.0) + noise
    result = identify((np.arange(len(y)), STEPS, y), u_min=-1, u_max=1, sample_time=1)
    (controller,) = result.controllers
    assert not controller.td
    assert controller.k * 0.002 == pytest.approx(0.03 * 2, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "averaged"), [(20, True), (30, True), (20, False), (1, False)])
def test_coarse_rows_are_allowed_for(width, averaged):
    plant = entry([1], [1000, 110, 1], 5.0)
    u = np.roll(STEPS, 3)
    y = respond(TransferFunction(plant["num"], plant["den"], 5.0), u, 1.0)
    y += 0.003 * np.random.default_rng(0).standard_normal(len(y))
    u, y = (x.reshape(-1, width).mean(axis=1) if averaged else x[::width] for x in (u, y))
    result = identify((width * np.arange(len(u)), u, y))
    assert any("rows are" in warning for warning in result.warnings) == (width > 1)
    assert score(plant, result.controllers, iae=False).ms[0] < 1.6


@pytest.mark.slow
def test_modelica_text_is_in_seconds_whatever_the_logs_unit(tmp_path):
    y = respond(TransferFunction([1], [40, 1], 20.0), STEPS, 1.0)
    result = identify({"time (ms)": np.arange(len(y)), "u": STEPS, "y": y}, tmp_path)
    text = (tmp_path / "report.txt").read_text(encoding="utf-8")
    assert 20 < result.controllers[0].ti < 50
    assert float(re.search(r"LimPID.*Ti=([\d.]+)", text)[1]) == pytest.approx(
        result.controllers[0].ti / 1000, rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "works"), [(0.05, True), (0.9, False)])
def test_the_robust_rule_is_advised_only_where_it_gives_a_design(delay, works):
    plant = TransferFunction([1], [1, -1], delay)
    with pytest.raises(TuningError, match="does not fit") as refusal:
        design_controller(plant, rule="amigo")
    assert ("--rule robust" in str(refusal.value)) == works


@pytest.mark.slow
def test_a_textbook_rules_warning_promises_no_bound_that_cannot_be_kept():
    time = np.arange(len(STEPS))
    log = time, STEPS, respond(TransferFunction([1], [100, 0], 20.0), STEPS, 1.0)
    # Two integrators and a delay leave less than 90 degrees, whatever the gains.
    for margin, works in ((45, True), (95, False)):
        result = identify(log, rule="ziegler-nichols", controller="pi", phase_margin=margin)
        assert result.ok
        assert any("--rule robust" in each for each in result.warnings) == works


@pytest.mark.slow
def test_a_noisy_log_is_told_how_much_larger_a_step_it_needs():
    u = 1.0 * (np.arange(300) >= 50)
    y, noise = respond(TransferFunction([1], [30, 1], 5.0), u, 1.0), np.random.default_rng(3)
    noise = 1.2 * noise.standard_normal(len(u))
    reason = identify((np.arange(len(u)), u, y + noise)).reason
    factor = 1.3 * float(re.search(r"at least ([\d.]+) times as far", reason)[1])
    assert not identify((np.arange(len(u)), factor * u, factor * y + noise)).fit.rejection_reason
