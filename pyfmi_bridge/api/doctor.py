"""``relaytune doctor``: what was found, what is missing, and what can be done without it."""

from importlib import metadata
from typing import NamedTuple

from packaging.requirements import Requirement

from ..openmodelica.diagnose import diagnose
from ..plants.fmi.system import binary_folders, has_cvode


class Finding(NamedTuple):
    name: str
    found: bool
    detail: str

    @property
    def blocks_tuning(self) -> bool:
        return not self.found and not self.name.endswith("(optional)")


def doctor() -> list[Finding]:
    """Look at this machine. Nothing is installed or changed."""
    return [*(Finding(*row) for row in diagnose()), _binaries(), _cvode(), _packages()]


def _binaries() -> Finding:
    folders = " or ".join(f"binaries/{each}" for each in binary_folders("2.0"))
    return Finding("FMUs", True, f"those with a binary in {folders} run here")


def _cvode() -> Finding:
    if has_cvode():
        return Finding("CVode (optional)", True, "FMPy's, for Model Exchange")
    detail = "FMPy has none for this system, so Model Exchange runs on SciPy's slower Radau"
    return Finding("CVode (optional)", False, detail)


def _packages() -> Finding:
    """Whether each dependency is installed in a version that is known to work."""
    try:
        declared = map(Requirement, metadata.requires("pyfmi-bridge") or ())
        needed = [each for each in declared if not each.marker or each.marker.evaluate()]
        unfit = [
            f"{each.name} is {version}, and must be {each.specifier}"
            for each in needed
            if not each.specifier.contains(version := metadata.version(each.name), prereleases=True)
        ]
    except metadata.PackageNotFoundError as error:
        unfit = [f"{error.name} is not installed"]
    cure = f"{'; '.join(unfit)}. Install relaytune again with pip."
    return Finding("Python packages", not unfit, cure if unfit else "all in versions that work")
