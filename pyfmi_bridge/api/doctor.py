"""``relaytune doctor``: what was found, what is missing, and where the library is."""

from typing import NamedTuple

from ..openmodelica.diagnose import diagnose


class Finding(NamedTuple):
    name: str
    found: bool
    detail: str

    @property
    def blocks_tuning(self) -> bool:
        return not self.found and not self.name.endswith("(optional)")


def doctor() -> list[Finding]:
    """Look at this machine. Nothing is installed or changed."""
    return [Finding(*row) for row in diagnose()]
