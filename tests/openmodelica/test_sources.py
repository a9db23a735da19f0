"""Finding models and libraries. None of this starts omc."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica.sources import outline
from pyfmi_bridge.openmodelica.sources.packages import Package, choose_model, gather
from pyfmi_bridge.openmodelica.syntax import checked_name, quoted, unquoted


@pytest.fixture(autouse=True)
def no_libraries(monkeypatch, tmp_path):
    for variable in ("HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.delenv("OPENMODELICALIBRARY", raising=False)
    monkeypatch.delenv("MODELICAPATH", raising=False)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def library(folder, name, version):
    text = f'package {name} annotation(version="{version}"); end {name};'
    return write(folder / f"{name} {version}" / "package.mo", text)


def test_the_outline_ignores_comments_strings_and_redeclarations():
    code = outline.code_of("""within A.B;
        // model Commented end Commented;
        package P "model Quoted \\" end P;"
          partial model Base replaceable package Medium = Water; end Base;
          /* end P; */ model 'model M' extends Base(redeclare package Medium = Air);
          equation if true then end if; end 'model M';
          operator record R end R;
        end P;""")
    assert [(each.name, each.kind) for each in outline.classes_in(code)] == [
        ("A.B.P", "package"),
        ("A.B.P.Base", "partial model"),
        ("A.B.P.Base.Medium", "package"),
        ("A.B.P.'model M'", "model"),
        ("A.B.P.R", "operator"),
    ]


def test_the_model_need_not_be_named_where_there_is_no_choice(tmp_path):
    lone = write(tmp_path / "x.mo", "model Tank block Helper end Helper; end Tank;")
    write(tmp_path / "P" / "package.mo", "package P end P;")
    inside = write(tmp_path / "P" / "A.mo", "within P; model A end A;")
    assert choose_model(lone) == "Tank"
    assert choose_model(tmp_path / "P") == "P.A"
    write(tmp_path / "P" / "B.mo", "within P; model B end B;")
    assert choose_model(inside) == "P.A"
    assert choose_model(tmp_path / "P", "B") == "P.B"
    assert gather(inside, None).packages == (Package(tmp_path / "P" / "package.mo"),)
    with pytest.raises(InputError, match=r"--model: P\.A, P\.B\."):
        choose_model(tmp_path / "P")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent.mo", None, "does not exist"),
        ("notes.txt", "model M end M;", "neither a .mo file"),
        ("empty.mo", "", "holds no model"),
        ("orphan.mo", "within Lost; model M end M;", "is within Lost"),
    ],
)
def test_a_bad_source_is_refused(tmp_path, name, text, message):
    if text is not None:
        write(tmp_path / name, text)
    with pytest.raises(InputError, match=message):
        gather(tmp_path / name, None)


@pytest.mark.parametrize(
    ("wanted", "chosen"), [("4.0.0", "4.0.0"), ("4.0.5", "4.1.0"), ("3.2.1", "3.2.3")]
)
def test_uses_picks_the_version_from_the_library_path(tmp_path, monkeypatch, wanted, chosen):
    for version in ("3.2.3", "4.0.0"):
        library(tmp_path / "home" / ".openmodelica" / "libraries", "Fluids", version)
    library(tmp_path / "more", "Fluids", "4.1.0")
    monkeypatch.setenv("MODELICAPATH", f"{tmp_path / 'absent'}{os.pathsep}{tmp_path / 'more'}")
    text = f'model M annotation(uses(Fluids(version = "{wanted}"))); end M;'
    assert gather(write(tmp_path / "M.mo", text), None).packages[1].version == chosen


def test_a_library_is_found_without_uses_and_through_the_flag(tmp_path):
    file = library(tmp_path / "far", "Fluids", "1.0")
    model = write(tmp_path / "own" / "M.mo", "model M Fluids.Pump pump; end M;")
    for given_as in (file, file.parent, tmp_path / "far"):
        assert [p.file for p in gather(model, None, [given_as]).packages] == [model, file]


def test_a_missing_library_says_how_to_install_it(tmp_path):
    model = write(tmp_path / "M.mo", 'model M annotation(uses(Fluids(version="2.0"))); end M;')
    with pytest.raises(InputError, match=r'installPackage\(Fluids, "2.0"\).*--library'):
        gather(model, None)


def test_the_fingerprint_follows_content_and_not_place(tmp_path):
    def make(folder):
        write(
            folder / "P" / "package.mo", 'package P constant String s="modelica://P/t.txt"; end P;'
        )
        write(folder / "P" / "Examples" / "package.mo", "within P; package Examples end Examples;")
        write(folder / "P" / "Resources" / "Include" / "f.c", "int f;")
        write(folder / "P" / "t.txt", "1")
        return folder / "P"

    def fingerprint(folder):
        return Package(folder / "package.mo", without=("Examples",)).fingerprint()

    first, second = make(tmp_path / "a"), make(tmp_path / "b")
    write(second / "out" / "result.json", "{}")
    write(second / "Examples" / "E.mo", "within P.Examples; model E end E;")
    seen = {fingerprint(first)}
    assert fingerprint(second) in seen
    for changed in ("t.txt", "Resources/Include/f.c", "New.mo"):
        write(second / changed, "2")
        assert fingerprint(second) not in seen
        seen.add(fingerprint(second))


@pytest.mark.parametrize(
    "name", ['M); system("x"); //', "M;", "A..b", "", "end", "A.b c", "'a\"b'", "M\nN", "a[i]"]
)
def test_code_is_no_name(name):
    with pytest.raises(InputError, match="not a Modelica name"):
        checked_name(name, "--model", subscripts=True)


@given(st.text())
def test_any_text_stays_one_string(text):
    assert unquoted(quoted(text)) == text
    assert outline.code_of(f"a {quoted('x' + text)} b").split() == ["a", "b"]


@pytest.mark.parametrize(
    "name",
    [
        "modelica://Other/Tables/curve.txt",
        "modelica://Other.Tables/curve.txt",
        "modelica://Other/Tables/",
        "{tables}/curve.txt",
        "file:///{tables}/curve.txt",
        "Other/Tables/curve.txt",
        '#include \\"{tables}/curve.txt\\"',
    ],
)
@pytest.mark.parametrize("version", ["", 'version = "1.0", '])
def test_the_fingerprint_follows_files_that_the_code_names(tmp_path, monkeypatch, name, version):
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    tables = tmp_path / "Other" / "Tables"
    name = name.format(tables=tables.as_posix()).replace("////", "///")
    write(tmp_path / "Other" / "package.mo", 'package Other annotation(version = "1"); end Other;')
    code = f'model M String s = "{name}"; end M; annotation({version}uses(Other));'
    write(tmp_path / "Mine" / "package.mo", f"package Mine {code} end Mine;")

    def fingerprint(curve, notes):
        write(tables / "curve.txt", curve)
        write(tmp_path / "Other" / "notes.txt", notes)
        return gather(tmp_path / "Mine", "Mine.M").fingerprint

    assert fingerprint("1", "a") == fingerprint("1", "b") != fingerprint("2", "b")
