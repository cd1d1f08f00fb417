"""Somewhere to keep compiled code, if its usual folder cannot be written to."""

import atexit
import configparser
import logging
import os
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

NUMBA_SETTING = "NUMBA_CACHE_DIR=FOLDER"
PYTENSOR_SETTING = "PYTENSOR_FLAGS=base_compiledir=FOLDER"


@cache
def scratch_folder() -> Path:
    """It lasts as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="bayeslobster-"))
    owner = os.getpid()
    atexit.register(lambda: os.getpid() == owner and shutil.rmtree(folder, ignore_errors=True))
    return folder


@cache
def note_unwritable(folder: str, variable: str) -> None:
    logging.getLogger("bayeslobster").warning(
        "Note: compiled code cannot be kept in %s, so each run will compile it again. To keep it, "
        "free some space there, or set the environment variable %s.",
        folder,
        variable,
    )


def _pytensor_folder() -> Path:
    """As PyTensor will choose it.

    It cannot be asked, because importing it fails if the folder is unusable.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    flagged = re.findall(r"(?:^|,) *base_compiledir *= *['\"]?([^,'\"]+)", flags)
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    settings.read(map(_expanded, os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)))
    local = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    default = f"{local}/PyTensor" if local else "~/.pytensor"
    configured = settings.get("global", "base_compiledir", fallback=default)
    return _expanded(flagged[-1] if flagged else configured)


def _expanded(path: str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111, as pathlib's raises for a user who has no home


def _is_usable(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.access(nearest, os.R_OK | os.W_OK | os.X_OK) and nearest.is_dir()


def give_pytensor_a_folder() -> None:
    """Call this before PyTensor is imported."""
    if "pytensor" in sys.modules:
        return
    folder = _pytensor_folder()
    if not (
        _is_usable(folder / "numba")
        and _is_usable(folder)
        and all(map(_is_usable, folder.glob("compiledir_*")))
    ):
        note_unwritable(str(folder), PYTENSOR_SETTING)
        flags = [
            os.environ.get("PYTENSOR_FLAGS", ""),
            f"base_compiledir={scratch_folder().as_posix()}",
        ]
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
