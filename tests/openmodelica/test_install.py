"""Finding and installing omc. The download itself is replaced; .ci/run makes a real one."""

import multiprocessing
import os
import time

import pytest

from pyfmi_bridge.core import progress
from pyfmi_bridge.core.errors import InputError
from pyfmi_bridge.openmodelica.diagnose import diagnose
from pyfmi_bridge.openmodelica.sources.library import install_library, library_path
from pyfmi_bridge.openmodelica.toolchain import install, locate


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
    monkeypatch.setattr(install, "_NEEDED_BYTES", 1)


def test_the_order_in_which_omc_is_looked_for(monkeypatch, tmp_path):
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path / "chosen"))
    assert locate.find_compiler() is None
    for folder in ("OpenModelica1.25", "path", "chosen"):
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


def test_a_folder_in_which_make_would_fail_is_refused_before_the_download(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAYTUNE_CACHE", str(tmp_path / "my cache"))
    with pytest.raises(InputError, match="no spaces"):
        locate.require_compiler()
    assert not (tmp_path / "my cache").exists()


def test_other_systems_are_told_where_to_get_it(monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    with pytest.raises(InputError, match=r"Linux only.*openmodelica\.org"):
        locate.require_compiler()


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
