"""Installing conda-forge's build of omc into the per-user cache, with no conda on the machine."""

import os
import re
import shutil
import sys
from pathlib import Path

from ...core import progress
from ...core.errors import InputError
from ...core.paths import cache_folder
from .cache import locked

_SERIES = "1.26"
_NEEDED_BYTES = 2_000_000_000
_GET_IT = (
    "Install it from https://openmodelica.org/download, then put omc on PATH "
    "or set OPENMODELICAHOME to its folder."
)


def prefix() -> Path:
    return cache_folder() / f"openmodelica-{_SERIES}"


def _marker() -> Path:
    # An installation cannot be moved into place, since its files hold its own path.
    return prefix() / "relaytune-complete"


def is_installed() -> bool:
    return _marker().is_file() and (prefix() / "bin" / "omc").is_file()


def obstacle() -> str | None:
    """Why omc will not be installed by itself, with the cure; None if it will."""
    if sys.platform == "darwin":
        return "There is no current build for macOS. Export the model as an FMU, and tune that."
    if sys.platform != "linux":
        return f"It is installed automatically on Linux only. {_GET_IT}"
    if os.environ.get("RELAYTUNE_NO_INSTALL", "").lower() not in ("", "0", "false", "no"):
        return f"RELAYTUNE_NO_INSTALL forbids installing it here. {_GET_IT}"
    if re.search(r"[^\w/.+@,=-]", str(prefix())):
        return (
            f"Its build tools would not work in {prefix()}. "
            "Set RELAYTUNE_CACHE to a folder whose path has no spaces, quotes or brackets."
        )
    return None


def install_compiler(absence: str) -> Path:
    """Install omc unless another run has done so, and return its folder.

    ``absence`` is a sentence on why none of this machine's will do.
    """
    if reason := obstacle():
        raise InputError(f"{absence} {reason}")
    with locked(prefix(), "Waiting for another run to install OpenModelica"):
        if is_installed():
            return prefix()
        shutil.rmtree(prefix(), ignore_errors=True)  # What an interrupted run left behind.
        if (free := shutil.disk_usage(cache_folder()).free) < _NEEDED_BYTES:
            raise InputError(
                f"{absence} Installing it takes {_NEEDED_BYTES / 1e9:.0f} GB "
                f"where {cache_folder()} has {free / 1e9:.1f} GB free. "
                "Free some space, or set RELAYTUNE_CACHE to a folder on another disk."
            )
        progress.notice(
            f"{absence} Installing {_SERIES} from conda-forge into {prefix()}, "
            "once: about 400 MB to download, 1.4 GB on disk. RELAYTUNE_NO_INSTALL=1 forbids this."
        )
        downloads = cache_folder() / "downloads"
        try:
            _fetch_and_link(prefix(), downloads)
        except Exception as error:  # rattler's errors share no base class.
            shutil.rmtree(prefix(), ignore_errors=True)
            raise InputError(
                f"OpenModelica could not be installed from conda-forge: {error}\n"
                f"Check the connection and run again. Or: {_GET_IT}"
            ) from None
        _marker().touch()
        shutil.rmtree(downloads, ignore_errors=True)
        progress.notice("OpenModelica is installed.")
    return prefix()


def _fetch_and_link(target: Path, downloads: Path) -> None:
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    import rattler

    async def work() -> None:
        progress.step("Looking up OpenModelica on conda-forge")
        records = await rattler.solve(
            ["conda-forge"],
            [f"omcompiler {_SERIES}.*"],
            gateway=rattler.Gateway(cache_dir=downloads / "index"),
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        packages = downloads / "packages"
        sizes = {f"{r.name.normalized}-{r.version}-{r.build}": r.size or 0 for r in records}
        total = sum(sizes.values()) or 1
        linking = asyncio.ensure_future(
            rattler.install(records, target, cache_dir=packages, show_progress=False)
        )
        while not linking.done():
            done = sum(size for name, size in sizes.items() if (packages / name).exists())
            text = f"Installing OpenModelica: {done / 1e6:.0f} of {total / 1e6:.0f} MB"
            progress.step(text, done / total)
            await asyncio.wait([linking], timeout=0.5)
        linking.result()

    if _has_event_loop():  # As a notebook's thread has; it cannot run a second one.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, work()).result()
    else:
        asyncio.run(work())


def _has_event_loop() -> bool:
    import asyncio

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
