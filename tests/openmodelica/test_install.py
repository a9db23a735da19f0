"""Finding and installing omc. The download itself is replaced; .ci/run makes a real one."""

import multiprocessing
import os
import shutil
import sys
import time
import zipfile

import pytest

from pyfmi_bridge import doctor
from pyfmi_bridge.core import progress
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica import carried
from pyfmi_bridge.openmodelica.diagnose import diagnose
from pyfmi_bridge.openmodelica.export import tuner_fmu
from pyfmi_bridge.openmodelica.sources import library
from pyfmi_bridge.openmodelica.sources.library import install_library, library_digest, library_path
from pyfmi_bridge.openmodelica.toolchain import install, locate
from pyfmi_bridge.openmodelica.toolchain.install import install_compiler

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="omc is installed on Linux only")


def make_omc(home, version="v1"):
    program = home / "bin" / "omc"
    program.parent.mkdir(parents=True)
    program.write_text(f"#!/bin/sh\necho {version}\n")
    program.chmod(0o755)
    return program


def download(target, downloads):
    with (target.parent / "count").open("a") as count:
        count.write("x")
    make_omc(target)
    time.sleep(0.2)
    (target / "last-file").touch()


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(tmp_path / "path" / "bin"))
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    monkeypatch.delenv("RELAYTUNE_NO_INSTALL", raising=False)
    monkeypatch.setattr(locate, "_USUAL_FOLDERS", (str(tmp_path / "OpenModelica*"),))
    monkeypatch.setattr(install, "_fetch_and_link", download)
    monkeypatch.setattr(install, "install_compiler", install_compiler)  # conftest.py may skip it
    monkeypatch.setattr(install, "_NEEDED_BYTES", 1)
    monkeypatch.setattr(carried, "FMU", tmp_path / "AutoTuner.fmu")


def test_the_order_in_which_omc_is_looked_for(monkeypatch, tmp_path):
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path / "chosen"))
    assert locate.find_compiler() is None
    for folder in ("OpenModelica1.26", "path", "chosen"):
        program = make_omc(tmp_path / folder, folder)
        assert locate.find_compiler().program == program
        assert locate.find_compiler().version == folder


def test_the_first_run_installs_and_says_so():
    said = []
    with progress.listening(lambda text, fraction, stays: said.append(text)):
        compiler = locate.require_compiler()
    assert "400 MB" in said[0]
    assert locate.find_compiler() == compiler


def test_installing_can_be_forbidden(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAYTUNE_NO_INSTALL", "1")
    with pytest.raises(InputError, match=r"RELAYTUNE_NO_INSTALL.*openmodelica\.org"):
        locate.require_compiler()
    assert diagnose()[0][:2] == ("OpenModelica", False)
    assert not (tmp_path / "cache").exists()


def carry(digest):
    with zipfile.ZipFile(carried.FMU, "w") as fmu:
        fmu.writestr(carried.STAMP, digest)


def test_a_carried_fmu_needs_no_omc_and_no_cache(tmp_path):
    carry(library_digest())
    assert tuner_fmu() == carried.FMU
    assert [each.name for each in doctor() if each.blocks_tuning] == []
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("digest", [None, "of another library"])
def test_without_the_librarys_own_fmu_and_omc_a_wheel_is_the_cure(monkeypatch, digest):
    monkeypatch.setenv("RELAYTUNE_NO_INSTALL", "1")
    if digest:
        carry(digest)
    cause = "not built from the RelayTuner library" if digest else "does not carry"
    with pytest.raises(InputError, match=rf"{cause}.*run\.py wheel"):
        tuner_fmu()
    assert "AutoTuner FMU" in [each.name for each in doctor() if each.blocks_tuning]


def test_the_digest_follows_the_c_code_and_not_the_librarys_place(monkeypatch, tmp_path):
    digest, copy = library_digest(), shutil.copytree(library_path(), tmp_path / "copy")
    monkeypatch.setattr(library, "library_path", lambda: copy)
    assert library_digest() == digest
    with next(copy.rglob("*.c")).open("a") as code:
        code.write(" ")
    assert library_digest() != digest


def test_doctor_names_a_dependency_that_is_too_old(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "0.1")
    assert "numpy is 0.1, and must be >=" in doctor()[-1].detail and doctor()[-1].blocks_tuning


def test_a_folder_in_which_make_would_fail_is_refused_before_the_download(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(InputError, match="no spaces"):
        locate.require_compiler()
    assert not (tmp_path / "my cache").exists()


def test_other_systems_are_told_where_to_get_it(monkeypatch):
    for system, cure in [("win32", r"Linux only.*openmodelica\.org"), ("darwin", "as an FMU")]:
        monkeypatch.setattr("sys.platform", system)
        with pytest.raises(InputError, match=cure):
            locate.require_compiler()


def test_an_omc_that_is_too_old_is_named_and_passed_over(monkeypatch, tmp_path):
    make_omc(tmp_path / "path", "OpenModelica 1.9.7")
    with monkeypatch.context() as patch:
        patch.setenv("RELAYTUNE_NO_INSTALL", "1")
        with pytest.raises(InputError, match=r"is OpenModelica 1\.9\.7, and 1\.\d+ or newer"):
            locate.require_compiler()
        assert "or newer is needed" in diagnose()[0][2]
    assert locate.require_compiler().home == locate.find_compiler().home == install.prefix()


def test_a_killed_install_is_not_used_and_is_made_again(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(install, "_fetch_and_link", lambda to, _: (make_omc(to), os._exit(1)))
        run = multiprocessing.get_context("fork").Process(target=locate.require_compiler)
        run.start()
        run.join()
    assert (install.prefix() / "bin" / "omc").exists()
    assert locate.find_compiler() is None
    assert (locate.require_compiler().home / "last-file").exists()


def test_a_failed_download_leaves_nothing(monkeypatch):
    def fail(target, downloads):
        make_omc(target)
        raise RuntimeError("no route")

    monkeypatch.setattr(install, "_fetch_and_link", fail)
    with pytest.raises(InputError, match="no route"):
        locate.require_compiler()
    assert not install.prefix().exists()


def is_whole(_):
    return (locate.require_compiler().home / "last-file").exists()


def test_first_runs_at_once_install_once(tmp_path):
    with multiprocessing.get_context("fork").Pool(3) as pool:
        assert all(pool.map(is_whole, range(3), chunksize=1))
    assert (tmp_path / "cache" / "count").read_text() == "x"


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match="RELAYTUNE_CACHE"):
        locate.require_compiler()


def test_the_library_is_copied_for_omedit_and_a_strangers_copy_is_kept(tmp_path):
    copy = install_library()
    assert copy.parent == tmp_path / "home" / ".openmodelica" / "libraries"
    (copy / "stale.mo").touch()
    assert install_library() == copy
    assert {f.relative_to(copy) for f in copy.rglob("*.mo")} == {
        f.relative_to(library_path()) for f in library_path().rglob("*.mo")
    }
    (copy / ".installed-by-relaytune").unlink()
    with pytest.raises(InputError, match="not put there by relaytune"):
        install_library()
    assert (copy / "package.mo").exists()
