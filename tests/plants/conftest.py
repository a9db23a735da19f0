import sys

import pytest

from pyfmi_bridge.plants.fmi.system import has_cvode


@pytest.fixture
def without_cvode(monkeypatch):
    """FMPy's SUNDIALS fails to load, as on ARM Linux and Intel Macs."""

    class Absent:
        @staticmethod
        def find_spec(name, *_):
            if name == "fmpy.sundials":
                raise OSError("sundials_core.so: cannot open shared object file")

    monkeypatch.delitem(sys.modules, "fmpy.sundials", raising=False)
    monkeypatch.setattr(sys, "meta_path", [Absent, *sys.meta_path])
    has_cvode.cache_clear()
    assert not has_cvode()
    yield
    has_cvode.cache_clear()


@pytest.fixture(params=["CVode", "Radau"])
def each_solver(request):
    if request.param == "Radau":
        request.getfixturevalue("without_cvode")
