"""The library's C, compiled on its own and held against SciPy and the independent scorer."""

import ctypes
import shutil
import subprocess
from ctypes import byref, c_double, c_void_p

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.signal import step
from scoring import score

from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "all.c").write_text(
        '#include "comparator.c"\n#include "fit.c"\n#include "design.c"\n'
    )
    environment = require_compiler().environment()
    compiler = shutil.which("cc") or environment["CC"]
    include = library_path() / "Resources" / "Include"
    command = [
        compiler,
        "-std=c99",
        "-O2",
        "-shared",
        "-fPIC",
        "-I",
        include,
        "all.c",
        "-o",
        "all.so",
    ]
    subprocess.run([*command, "-lm"], cwd=folder, env=environment, check=True)
    library = ctypes.CDLL(str(folder / "all.so"))
    library.createComparator.restype = library.relayTunerCreateRecorder.restype = c_void_p
    library.updateAndGetMax.restype = library.relayTunerSensitivityPeak.restype = c_double
    return library


def test_comparators_remember_the_greatest_magnitude_each_for_itself(c):
    one, other = c_void_p(c.createComparator()), c_void_p(c.createComparator())
    assert [c.updateAndGetMax(one, c_double(value)) for value in (1, -3, 2)] == [1, 3, 3]
    assert c.updateAndGetMax(other, c_double(0.5)) == 0.5
    c.resetComparator(one)
    assert c.updateAndGetMax(one, c_double(0.25)) == 0.25
    c.deleteComparator(one)
    c.deleteComparator(other)


def response(num, den, delay, time, steps):
    unit = step((num, den), T=time)[1]
    return sum(size * np.interp(time - at - delay, time, unit, left=0) for at, size in steps)


def fit(c, time, y, steps, half_period):
    recorder = c_void_p(c.relayTunerCreateRecorder())
    for now, value in zip(time, y, strict=True):
        held = sum(size for at, size in steps if at < now - 1e-9)
        c.relayTunerAppend(recorder, c_double(now), c_double(value), c_double(held))
    model, spread, residual = (c_double * 5)(), c_double(), c_double()
    c.relayTunerFit(
        recorder, c_double(half_period), c_double(0), model, byref(spread), byref(residual)
    )
    c.relayTunerDeleteRecorder(recorder)
    return list(model)


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize(
    ("num", "den", "delay", "half"),
    [
        ([1], [10, 1], 1.0, 2.0),
        ([0.1], [0.1, 1, 0], 0.9, 2.0),
        ([1], np.poly([-1, -2, -4, -8]) / 64, 0.0, 1.0),
    ],
)
def test_lundhs_plants_are_fitted_as_well_as_by_scipy(c, num, den, delay, half, noise):
    time = np.linspace(0, 4 * half, 1025)  # four times the recorder's bins
    steps = [(0, 1), (0.75 * half, -1.7), (2.25 * half, 1.7), (3.25 * half, -1.7)]
    y = response(num, den, delay, time, steps)
    y = y + noise * y.std() * np.random.default_rng(0).standard_normal(len(y))

    def error(gain, lead, lag, pole, delay):
        numerator = [lead, gain] if lead else [gain]
        return response(numerator, [lag, 1, pole] if lag else [1, pole], delay, time, steps) - y

    best = least_squares(
        lambda p: error(p[0], 0, *p[1:]), [0.3, 0.2, 0.3, 0.5], bounds=([0, 1e-4, -1, 0], 9)
    )
    ours = np.sqrt(np.mean(error(*fit(c, time, y, steps, half)) ** 2))
    assert ours <= 1.02 * np.sqrt(np.mean(best.fun**2)) + 1e-3 * y.std()


def test_a_long_record_fits_in_the_same_memory(c):
    time, steps = np.linspace(0, 10, 20_001), [(0, 1), (2, -2), (5, 2), (8, -1)]
    gain, lead, lag, pole, delay = fit(
        c, time, response([-3], [2, 1], 0.7, time, steps), steps, 2.5
    )
    assert (lead, lag) == (0, 0)
    assert (gain / pole, 1 / pole, delay) == approx((-3, 2, 0.7), rel=1e-3)


MODELS = [
    (1, 0, 0, 1, 1),
    (-2, 0, 0.35, 0.7, 1),
    (1, 0, 0.5, 0, 0.3),
    (1, 0, 0, -1, 0.05),
    (0.4, -0.3, 0.9, 0.4, 0.3),
    (5, 0, 5, 5, 0.2),
]


def as_plant(gain, lead, lag, pole, delay):
    num, den = np.trim_zeros([lead, gain], "f"), np.trim_zeros([lag, 1, pole], "f")
    return {"num": num, "den": den, "delay": delay}


@pytest.mark.parametrize("model", MODELS)
def test_the_design_and_the_ms_check_agree_with_the_scorer(c, model):
    process, gains, half = (c_double * 5)(*model), (c_double * 4)(), c_double(2 * model[4])
    c.relayTunerDesign(process, half, c_double(1.5), c_double(1.5), 1, gains)
    found = score(as_plant(*model), dict(zip(("k", "ti", "td"), gains[:3], strict=True)), iae=False)
    assert found.stable and max(found.ms[0], found.mt[0]) == approx(1.5, abs=0.03)
    assert c.relayTunerSensitivityPeak(process, half, gains) == approx(found.ms[0], abs=0.03)
    for factor in (30, -1):
        wrong = (c_double * 4)(factor * gains[0], *gains[1:])
        assert c.relayTunerSensitivityPeak(process, half, wrong) == 1e9


def test_there_is_no_design_for_a_plant_that_no_pid_can_hold(c):
    gains = (c_double * 4)()
    c.relayTunerDesign(
        (c_double * 5)(1, 0, 0, -1, 2.5), c_double(5), c_double(2), c_double(2), 1, gains
    )
    assert gains[0] == 0
