"""Huang's identification against Table 1 of the paper and against plants that it should refuse."""

from dataclasses import replace

import numpy as np
import pytest
from atv_simulator import PAPER_PLANTS, atv_record

from pyfmi_bridge.core.controller import Spec
from pyfmi_bridge.core.errors import TuningError
from pyfmi_bridge.core.model import TransferFunction
from pyfmi_bridge.design.forms import to_series
from pyfmi_bridge.design.rules import design
from pyfmi_bridge.identification.atv import fit_atv, train
from pyfmi_bridge.identification.atv.networks import shipped

# Group, A, Pu, kp, kcu and the gains: in series form for group I, in standard form for group II.
TABLE_1 = (
    ("I", 0.72, 12.14, 1.01, 1.81, (0.46, 2.96, 1.66)),
    ("I", 0.35, 6.56, 1.0, 3.74, (1.29, 3.78, 0.77)),
    ("II", 1.17, 15.90, 1.0, 1.11, (0.45, 2.47, 3.96)),
)
STEP = 0.02


@pytest.mark.parametrize("example", range(3))
def test_table_1(example):
    group, *printed, printed_gains = TABLE_1[example]
    fit, figures = fit_atv(atv_record(PAPER_PLANTS[example], STEP))
    controller = design(fit.model, Spec("huang")).controllers[0]
    assert fit.doubt is None
    assert figures["group"] == group
    found = [figures[key] for key in ("amplitude", "pu", "kp", "kcu")]
    assert found == pytest.approx(printed, rel=0.05)
    gains = to_series(controller) if group == "I" else (controller.k, controller.ti, controller.td)
    assert gains == pytest.approx(printed_gains, rel=0.05)
    # The paper prints 1.32 for the second plant; its own equations 12 to 14 give 1.01.
    assert figures["dead_time"] == pytest.approx((2.91, 1.01, 2.72)[example], rel=0.1)


@pytest.mark.parametrize("example", range(3))
@pytest.mark.slow
def test_noise_of_five_percent_leaves_the_group_and_the_ultimate_point(example):
    group, amplitude, period, _, kcu, _ = TABLE_1[example]
    for seed in range(5):
        noise = 0.05 * amplitude
        record = atv_record(PAPER_PLANTS[example], STEP, noise=noise, seed=seed, periods=11)
        fit, figures = fit_atv(record)
        assert (figures["group"], fit.doubt) == (group, None)
        assert (figures["kcu"], figures["pu"]) == pytest.approx((kcu, period), rel=0.05)


@pytest.mark.parametrize(
    ("plant", "source"),
    [
        (TransferFunction((1,), (1, 1), 1), "second-order fit"),
        (TransferFunction((1,), (100, 1), 1), "second-order fit"),
        (TransferFunction((3,), (2, 1, 1), 1), "networks"),
        (TransferFunction((1,), (1, 0.4, 1), 0.1), "second-order fit"),
    ],
)
def test_a_plant_of_its_groups_own_form_comes_back(plant, source):
    fit, figures = fit_atv(atv_record(plant, 0.005, periods=12))
    assert fit.model.elements[0][0].coefficients == pytest.approx(plant.coefficients, rel=0.03)
    assert figures["dead_time_from"] == source
    assert fit.warnings == ()


def test_nothing_depends_on_units():
    record = atv_record(PAPER_PLANTS[2], STEP)
    scaled = replace(record, time=1e3 * record.time + 5, u=0.1 * record.u + 7, y=1e5 - record.y)
    plain, figures = fit_atv(record)[1], fit_atv(scaled)[1]
    factors = {"kp": -10, "kcu": -0.1, "pu": 1e3, "dead_time": 1e3}
    for key, factor in factors.items():
        assert figures[key] == pytest.approx(factor * plain[key], rel=1e-3)


def test_a_relay_that_chatters_at_a_crossing_has_switched_once():
    record = atv_record(PAPER_PLANTS[0], STEP)
    u = record.u.copy()
    switch = np.flatnonzero(np.diff(u[:, 0]))[-3] + 1
    u[[switch - 1, switch]] = u[[switch, switch - 1]]
    assert fit_atv(replace(record, u=u))[1]["pu"] == pytest.approx(12.14, rel=0.02)


def test_a_cycle_that_is_not_constant_is_doubted():
    record = atv_record(PAPER_PLANTS[0], STEP)
    slowing = record.time + 0.7 * np.maximum(record.time - (record.time[-1] - 13), 0)
    assert "constant cycle" in fit_atv(replace(record, time=slowing))[0].doubt


def test_an_integrator_is_refused():
    with pytest.raises(TuningError, match="no finite static gain"):
        fit_atv(atv_record(TransferFunction((1,), (1, 0), 1), 0.01))


def test_a_record_with_no_symmetric_cycle_is_refused():
    record = atv_record(PAPER_PLANTS[0], STEP)
    for u in (np.zeros_like(record.u), np.maximum(record.u, -0.5)):
        with pytest.raises(TuningError, match="symmetric relay"):
            fit_atv(replace(record, u=u))


@pytest.mark.slow
def test_the_networks_know_plants_that_they_were_not_trained_on():
    errors = train.errors(shipped(), seed=7)
    assert np.isnan(errors).mean() < 0.01
    assert np.nanmedian(errors) < 0.002
    assert np.nanmax(errors) < 0.02


@pytest.mark.parametrize(("timing", "damping"), [(0.45, 0.5), (0.97, 0.5), (0.7, 0.08), (0.7, 1.2)])
def test_the_networks_refuse_to_extrapolate(timing, damping):
    height, _ = train.plant_features(timing, damping)
    assert np.isnan(shipped()(np.array([timing]), np.array([height]))).all()


@pytest.mark.slow
def test_the_seeded_training_gives_the_shipped_networks():
    timing, height, *_ = train.draw_plants(np.random.default_rng(3), 20)
    fresh, stored = train.train()(timing, height), shipped()(timing, height)
    assert np.array(fresh) == pytest.approx(np.array(stored), rel=0.01)
