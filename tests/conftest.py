import os
from pathlib import Path

# Small matrices gain nothing from threads, and parallel test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from pyfmi_bridge.openmodelica.toolchain import install, locate

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def skip_what_needs_omc_where_none_is_to_be_had():
    if install.obstacle() and not locate.find_compiler():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(install, "install_compiler", lambda _: pytest.skip("it needs omc"))
            yield
    else:
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of material that may not be copied into the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent: its logs belong to others and are not in the project")
    return folder
