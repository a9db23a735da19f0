import pytest
from design_plants import entry
from scoring import exact_peaks, plants, score


@pytest.mark.parametrize("plant", plants("batch")[::19], ids=lambda plant: plant["name"])
def test_the_scorer_reproduces_the_batch_optima(plant):
    best = plant["optimum"]
    found = score(plant, best)
    assert found.ms + found.mt + found.iae == pytest.approx(
        (best["ms"], best["mt"], best["iae"]), rel=1e-3
    )


@pytest.mark.parametrize("plant", plants("multiloop")[:4], ids=lambda plant: plant["name"])
def test_the_scorer_reproduces_the_blt_figures(plant):
    found = score(plant, plant["blt"]["settings"])
    assert found.iae == pytest.approx(plant["blt"]["iae"], rel=1e-3)


def test_the_scorer_of_sampled_loops():
    # A sampled integrator under a P has S = (z − 1)/(z − 1 + k·h), which peaks at z = −1.
    integrator = entry([1], [1, 0])
    assert exact_peaks(integrator, {"k": 1.5, "ti": 1e4}, 1.0)[0] == pytest.approx(4, rel=1e-3)
    assert exact_peaks(integrator, {"k": 2.01, "ti": 1e4}, 1.0)[0] == float("inf")
    plant, pid = entry([1], [0.49, 1.4, 1], 1.007), {"k": 0.69, "ti": 1.49, "td": 0.51}
    fast = score(plant, pid, 0.02, iae=False)
    assert exact_peaks(plant, pid, 0.02) == pytest.approx(fast.ms + fast.mt, rel=1e-3)


def test_the_scorer_on_closed_forms():
    assert score(entry([1], [1]), {"k": 2, "ti": 1}).iae == pytest.approx((0.5,), rel=5e-3)
    assert score(entry([1], [1, 0], 1.0), {"k": 1.56, "ti": 1e5}, iae=False).stable
    assert not score(entry([1], [1, 0], 1.0), {"k": 1.58, "ti": 1e5}).stable
    assert not score(entry([1], [1, 0], 1.0), {"k": 1.56, "ti": 1e5}, 0.1).stable
    assert not score(entry([1], [1], 1.0), {"k": 0.1, "ti": 1, "td": 1e-4}).stable
