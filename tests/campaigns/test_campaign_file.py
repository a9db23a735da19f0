"""What is settled before a campaign runs."""

import shutil

import pytest
from plant_fmu import build_plant_fmu

from pyfmi_bridge import Controller, InputError, campaign
from pyfmi_bridge.campaigns.plan import plan
from pyfmi_bridge.files.campaign_store import folder_name

FILE = """format = 1

[defaults]
u_min = -1
u_max = 1
set = { gain = 2 }
require = { ms = 1.6 }

[[case]]  # the first
name = "boiler"
plant = "plant.fmu"
sweep = { "set.lag1" = [0.5, 1.0], seed = [1, 2, 3] }
require = { overshoot = 20 }

[[case]]
name = "drum"
plant = "plant.fmu"
u_max = 5
pid = "1,2,0"
[case.set]
lag2 = 3
"""


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return build_plant_fmu(tmp_path_factory.mktemp("fmu") / "plant.fmu")


@pytest.fixture
def write(tmp_path, fmu):
    shutil.copy(fmu, tmp_path / "plant.fmu")

    def write(text, encoding="utf-8"):
        (tmp_path / "campaign.toml").write_bytes(text.encode(encoding))
        return tmp_path / "campaign.toml"

    return write


def test_sweeps_give_every_combination_and_cases_add_to_the_defaults(write, tmp_path):
    cases = [case for case, _ in plan(write(FILE))]
    swept = [f"boiler[set.lag1={lag},seed={seed}]" for lag in (0.5, 1.0) for seed in (1, 2, 3)]
    assert [case.name for case in cases] == [*swept, "drum"]
    assert cases[5].flags == {"u_min": -1, "u_max": 1, "seed": 3, "set": {"gain": 2, "lag1": 1}}
    assert cases[5].require == {"ms.max": (1.6,), "overshoot.max": (20,)}
    assert cases[6].flags == {"u_min": -1, "u_max": 5, "set": {"gain": 2, "lag2": 3}}
    assert cases[6].plant == tmp_path / "plant.fmu"


def test_a_case_beats_a_sweep_in_the_defaults(write):
    text = FILE.replace("[defaults]", "[defaults]\nsweep.u_max = [2, 3]\nsweep.seed = [8, 9]")
    cases = [case for case, _ in plan(write(text.replace("u_max = 1\n", "")))]
    assert [(case.flags["u_max"], case.flags["seed"]) for case in cases[-2:]] == [(5, 8), (5, 9)]
    assert len(cases) == 2 * 2 * 3 + 2


def test_a_controller_may_be_pasted_with_its_setpoint_weight(write):
    case, _ = plan(write(FILE.replace('"1,2,0"', "{ k = 1, ti = 2, td = 0.5, b = 0.3 }")))[-1]
    assert case.pid == (Controller(1, 2, 0.5, 0.05, 0.3),)


def keys(file):
    return [key for _, key in plan(file)]


def test_a_file_from_windows_is_the_same_campaign(write):
    assert keys(write(FILE.replace("\n", "\r\n"), "utf-16")) == keys(write(FILE))


def test_a_case_keeps_its_key_until_its_plant_or_its_settings_change(write, tmp_path):
    before = keys(write(FILE))
    assert len(set(before)) == 7
    assert keys(write(FILE.replace("ms = 1.6", "ms = 1.5"))) == before
    changed = keys(write(FILE.replace("lag2 = 3", "lag2 = 4")))
    assert changed[:6] == before[:6] and changed[6] != before[6]
    with (tmp_path / "plant.fmu").open("ab") as stream:
        stream.write(b" ")
    assert not set(keys(write(FILE))) & set(before)


def test_a_modelica_case_changes_with_its_source(write, tmp_path):
    file = write('[[case]]\nname = "a"\nplant = "Lag.mo"')
    model = "model Lag input Real u; output Real y; equation der(y) = u - y; end Lag;"
    (tmp_path / "Lag.mo").write_text(model)
    before = keys(file)
    (tmp_path / "Lag.mo").write_text(model.replace("- y", "- 2*y"))
    assert keys(file) != before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("u_max = 5", "u_mx = 5", "line 18: .* Did you mean 'u_max'"),
        ("u_min", "u-min", "line 4: .* Did you mean 'u_min'"),
        ("overshoot", "overshot", "line 13: .* Did you mean 'overshoot'"),
        ("seed =", "sead =", "line 12: .* Did you mean 'seed'"),
        ('"set.lag1"', '"st.lag1"', "line 12: .* Did you mean 'set.lag1'"),
        ("[defaults]", "[default]", "line 3: .* Did you mean 'defaults'"),
        ("[defaults]", "", "line 4: 'u_min' belongs under"),
        ("lag2 =", "lagg2 =", "line 21: .* Did you mean 'lag2'"),
        ("gain = 2", "gian = 2", "line 6: .* Did you mean 'gain'"),
        ("u_max = 5", 'u_max = "high"', "line 18: .* finite number"),
        ("u_max = 5", 'rule = "amgo"', "line 18: .* Did you mean 'amigo'"),
        ("u_max = 5", 'output = "z"', "line 18: .* no output 'z'"),
        ("u_max = 5", "u_max = 0,5", "line 18: .* decimals with a point"),
        ("[1, 2, 3]", "[1, 2, -3]", "line 12: .*seed=-3.* at least 0"),
        ("[1, 2, 3]", "[1, 1]", "line 12: .* comes twice"),
        ("[1, 2, 3]", "1", "line 12: .* list of values"),
        ("[1, 2, 3]", str(list(range(50_001))), "line 12: .* more than 100,000 cases"),
        ('"1,2,0"', '"1,0,0"', "line 19: .* TI above 0"),
        ('"1,2,0"', '"1,2/3,4"', "line 19: .* 2 loop"),
        ('"1,2,0"', "{ k = 1, Ti = 2 }", "line 19: .* Did you mean 'ti'"),
        ("overshoot = 20", "overshoot = [1, 2]", "line 13: .* 2 bounds"),
        ("overshoot = 20", "overshoot = nan", "line 13: .* must be a number"),
        ('"drum"', '"boiler"', "line 16: .* also named"),
        ('name = "drum"', "", "line 15: .* needs a name"),
        ('"drum"', "“drum”", "line 16: .* straight quotes"),
        ("plant.fmu", "plnt.fmu", "line 11: There is no file"),
        ("plant.fmu", "1/(s+1", "line 11: .* never closed"),
        ("format = 1", "format = 2", "line 1: .* Upgrade"),
        (FILE, "", "no cases"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_gets_its_line_before_anything_runs(write, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        campaign(write(FILE.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_any_name_gives_a_folder_of_its_own():
    names = [
        "a",
        "A",
        "a b",
        "a_b",
        "../a",
        "/a",
        "..",
        "nul",
        "锅炉",
        "水箱",
        "x" * 300,
        "x" * 301,
    ]
    folders = [folder_name(name) for name in names]
    assert len({folder.lower() for folder in folders}) == len(names)
    assert all(folder.replace("-", "_").isidentifier() and len(folder) < 70 for folder in folders)
    assert "nul" not in folders


def test_a_path_that_starts_with_a_tilde_need_not_name_a_user(write):
    with pytest.raises(InputError, match=r"line 4: .*~My Parts"):
        plan(write('[[case]]\nname = "a"\nmodel = "Parts.Lag"\nlibrary = ["~My Parts"]\n'))


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a b" ', "'.'"])
def test_a_key_of_thousands_of_parts_is_refused_before_it_is_parsed(write, line, part):
    with pytest.raises(InputError, match="line 2: a key may have 32"):
        plan(write("\n" + line.format(".".join([part] * 30_000))))
