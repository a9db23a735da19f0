"""The library's C, compiled on its own and held against SciPy and the independent scorer."""

import ctypes
import re
import shutil
import subprocess
from ctypes import byref, c_double, c_void_p

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares
from scipy.signal import lsim, step
from scoring import score

from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler

pytestmark = pytest.mark.slow
INCLUDE = library_path() / "Resources" / "Include"
STRICT = ["-pedantic", "-Wall", "-Wextra", "-Werror"]


def includes():
    """What each external function of the library asks a tool to include, by its C name."""
    pattern = r'(?s)external "C" (?:\w+ = )?(\w+)\(.*?Include="(.*?[^\\])"\)'
    codes = (file.read_text() for file in library_path().rglob("*.mo"))
    return {name: text.replace("\\", "") for c in codes for name, text in re.findall(pattern, c)}


def link(folder, compiler, flags, apart):
    """A shared library of all external functions, with stand-ins for the tool's utilities."""
    texts = list(includes().values())
    tool = (
        '#include "ModelicaUtilities.h"\n#include <stdlib.h>\n'
        "void ModelicaMessage(const char *text) { (void)text; }\n"
        "void ModelicaError(const char *text) { (void)text; abort(); }"
    )
    units = [*texts, tool] if apart else ["\n".join([*texts, tool])]
    for index, text in enumerate(units):
        (folder / f"unit{index}.c").write_text(text + "\n")
    headers = require_compiler().home / "include" / "omc" / "c"
    command = [compiler, *flags, *STRICT, "-shared", "-fPIC", "-I", INCLUDE, "-isystem", headers]
    files = [f"unit{index}.c" for index in range(len(units))]
    subprocess.run([*command, *files, "-o", "all.so", "-lm"], cwd=folder, check=True)
    return folder / "all.so"


@pytest.mark.parametrize("apart", [True, False], ids=["apart", "together"])
@pytest.mark.parametrize(
    "compiler",
    ["gcc -std=c89", "clang -std=c89", "g++ -x c++ -std=c++11"],
    ids=["gcc", "clang", "c++"],
)
def test_the_c_links_however_a_tool_compiles_it(tmp_path, compiler, apart):
    program, *flags = compiler.split()
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    library = link(tmp_path, program, flags, apart)
    listing = subprocess.check_output(["nm", "-DC", "--defined-only", library], text=True)
    exported = set(re.findall(r"(?m)^\w+ [TDB] ([a-zA-Z]\w*)", listing))
    assert exported - {"ModelicaMessage", "ModelicaError"} == set(includes())
    assert {f"{name}.c" for name in includes()} == {file.name for file in INCLUDE.glob("*.c")}
    assert all(name.startswith("relayTuner") for name in includes())


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    compiler = shutil.which("cc") or require_compiler().environment()["CC"]
    library = ctypes.CDLL(str(link(tmp_path_factory.mktemp("c"), compiler, ["-O2"], False)))
    library.relayTunerCreateComparator.restype = c_void_p
    library.relayTunerCreateRecording.restype = c_void_p
    library.relayTunerUpdateAndGetMax.restype = c_double
    return library


def test_comparators_remember_the_greatest_magnitude_each_for_itself(c):
    one, other = (c_void_p(c.relayTunerCreateComparator()) for _ in range(2))
    assert [c.relayTunerUpdateAndGetMax(one, c_double(value)) for value in (1, -3, 2)] == [1, 3, 3]
    assert c.relayTunerUpdateAndGetMax(other, c_double(0.5)) == 0.5
    c.relayTunerReset(one)
    assert c.relayTunerUpdateAndGetMax(one, c_double(0.25)) == 0.25
    c.relayTunerDeleteComparator(one)
    c.relayTunerDeleteComparator(other)


def response(num, den, delay, time, steps):
    unit = step((num, den), T=time)[1]
    return sum(size * np.interp(time - at - delay, time, unit, left=0) for at, size in steps)


def held(time, steps):
    """The input just before each time."""
    return sum(size * (time > at + 1e-9) for at, size in steps)


def fit(c, time, y, steps, half_period, smooth=None, trend=0):
    """The process, and then the actuator's stroke time."""
    recording = c_void_p(c.relayTunerCreateRecording())
    smooth = np.zeros_like(time) if smooth is None else smooth
    for row in zip(time, y, held(time, steps), np.roll(smooth, 1), smooth, strict=True):
        c.relayTunerAppend(recording, *map(c_double, row))
    model, results = (c_double * 5)(), [c_double() for _ in range(3)]
    c.relayTunerFit(
        recording, c_double(half_period), c_double(0), trend, model, *map(byref, results)
    )
    c.relayTunerDeleteRecording(recording)
    return [*model, results[0].value]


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
    ours = np.sqrt(np.mean(error(*fit(c, time, y, steps, half)[:5]) ** 2))
    assert ours <= 1.02 * np.sqrt(np.mean(best.fun**2)) + 1e-3 * y.std()


def test_a_long_record_fits_in_the_same_memory(c):
    time, steps = np.linspace(0, 10, 20_001), [(0, 1), (2, -2), (5, 2), (8, -1)]
    gain, lead, lag, pole, delay, stroke = fit(
        c, time, response([-3], [2, 1], 0.7, time, steps), steps, 2.5
    )
    assert (lead, lag, stroke) == (0, 0, 0)
    assert (gain / pole, 1 / pole, delay) == approx((-3, 2, 0.7), rel=1e-3)


def test_a_record_of_many_switches_is_fitted_to_its_end(c):
    # The gain doubles after 60 of 200 switches, so a recorder that has stopped finds the old one.
    time = np.linspace(0, 200, 8001)
    steps = [(0, 1), *((n + 0.3 * (n % 3), 2 * (-1) ** n) for n in range(1, 200))]
    y = response([1], [2, 1], 0.4, time, steps) * np.where(time > 60, 2, 1)
    gain, _, _, pole, delay, _ = fit(c, time, y, steps, 1.0)
    assert (gain / pole, 1 / pole, delay) == approx((2, 2, 0.4), rel=0.03)


PULSES = [(0, 1), (1, -2), (2.5, 1), (3, 1), (3.5, -1)]


def test_a_smooth_input_and_a_drifting_load_are_told_from_the_plant(c):
    time = np.linspace(0, 5, 1001)
    smooth = 0.5 * np.sin(2 * time)
    late = np.interp(time - 0.3, time, lsim(([3], [2, 1]), smooth, time)[1], left=0)
    y = response([3], [2, 1], 0.3, time, PULSES) + late + 4 * np.sin(0.3 * time) + np.exp(-time / 2)
    gain, _, _, pole, delay, _ = fit(c, time, y, PULSES, 1.0, smooth, trend=3)
    assert (gain / pole, 1 / pole, delay) == approx((3, 2, 0.3), rel=0.02)


@pytest.mark.parametrize("stroke", [0.3, 0.6, 0.95])
def test_a_rate_limit_is_found(c, stroke):
    time, y = np.linspace(0, 5, 2001), [0.0]
    for command in held(time, PULSES)[1:]:
        y.append(y[-1] + np.clip(command - y[-1], -time[1] / stroke, time[1] / stroke))
    gain, _, _, pole, _, fitted = fit(c, time, 2 * np.array(y), PULSES, 1.0, trend=3)
    assert (gain / pole, fitted) == approx((2, stroke), rel=0.05)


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


def design(c, model, ms, derivative=True, ceiling=(0, 0, 0, 1), slew_lag=0.0):
    gains, half = (c_double * 4)(), c_double(2 * model[4])
    bounds = (c_double(ms), c_double(ms), 1, derivative, c_double(10), (c_double * 4)(*ceiling))
    c.relayTunerDesign(
        (c_double * 5)(*model), half, *bounds, c_double(slew_lag), c_double(0), gains
    )
    return list(gains)


def assess(c, model, gains, half_period=None):
    """Ms, the errors after a load step and a setpoint step, and the bandwidth."""
    results = [c_double() for _ in range(4)]
    process, half = (c_double * 5)(*model), c_double(half_period or 2 * model[4])
    c.relayTunerAssess(process, half, (c_double * 4)(*gains), c_double(10), *map(byref, results))
    return [each.value for each in results]


def scored(plant, gains, iae=False):
    return score(plant, dict(zip(("k", "ti", "td"), gains[:3], strict=True)), iae=iae)


@pytest.mark.parametrize("model", MODELS)
def test_the_design_and_its_assessment_agree_with_the_scorer(c, model):
    gains = design(c, model, 1.5)
    true = scored(as_plant(*model), gains, iae=True)
    assert true.stable and max(true.ms[0], true.mt[0]) == approx(1.5, abs=0.03)
    ms, load_error, _, _ = assess(c, model, gains)
    assert ms == approx(true.ms[0], abs=0.03)
    assert 0.7 * true.iae[0] < load_error < 1.01 * true.iae[0]
    for factor in (30, -1):
        assert assess(c, model, [factor * gains[0], *gains[1:]])[0] == 1e9


@pytest.mark.parametrize(("k", "ti", "b"), [(0.2, 2, 1), (3, 0.4, 1), (3, 0.4, 0), (8, 1, 1)])
def test_the_setpoint_error_is_the_iae_of_a_simulation(c, k, ti, b):
    time = np.linspace(0, 150, 15_001)
    y = step(
        (np.trim_zeros([k * b * ti, k], "f"), np.polyadd([0.1 * ti, ti, ti, 0], [k * ti, k])),
        T=time,
    )[1]
    error = assess(c, (1, 0, 0.1, 1, 0.002), (k, ti, 0, b), 1.0)[2]
    assert error == approx(np.trapezoid(np.abs(1 - y), time), rel=0.05)


def test_the_ceiling_bounds_the_gains_of_a_plant_without_phase_crossover(c):
    k, ti, _, _ = design(c, (1, 0, 0, 1, 0.01), 1.4, False, ceiling=(2, 1.5, 0, 1))
    assert 1.7 < k <= 2 and k / ti == approx(2 / 1.5, rel=0.01)


def test_a_design_stays_stable_behind_a_slewing_actuator(c):
    model, slewing = (1, 0, 0, 0, 0.1), {"num": [1], "den": [5, 1, 0], "delay": 0.1}
    assert not scored(slewing, design(c, model, 1.4, False)).stable
    assert scored(slewing, design(c, model, 1.4, False, slew_lag=5)).stable


def test_there_is_no_design_for_a_plant_that_no_pid_can_hold(c):
    assert design(c, (1, 0, 0, -1, 2.5), 2)[0] == 0
