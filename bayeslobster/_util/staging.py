"""The hidden folders through which files are written: one for each writer, and one as a lock.
Each is made with a plain `mkdir`, so that what is moved out of it has the access rights of its
destination. On Windows `tempfile` would keep those to their owner. Making a folder is also atomic
on every file system, networked ones too.
"""

import hashlib
import os
import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".unfinished-"
_LOCK = ".writing"
# After which its holder is taken to have died. Moving files into place takes far less
_LOCK_SECONDS = 30
# After which the folder of a writer on another machine is taken to be abandoned
_FOREIGN_SECONDS = 24 * 3600


def _machine() -> str:
    return hashlib.sha256(socket.gethostname().encode()).hexdigest()[:6]


def unique_name() -> str:
    """It says which process made it."""
    return f"{_PREFIX}{_machine()}-{os.getpid()}-{secrets.token_hex(3)}"


def _is_abandoned(path: Path) -> bool:
    import psutil

    machine, _, rest = path.name.removeprefix(_PREFIX).partition("-")
    process = rest.partition("-")[0]
    if not process.isdecimal():  # as release 0.1 named them
        return True
    if machine == _machine() and not psutil.pid_exists(int(process)):
        return True
    return time.time() - path.stat().st_mtime > _FOREIGN_SECONDS


@contextmanager
def staging_folder(folder: Path) -> Iterator[Path]:
    """A new one inside the folder, after removing any that a killed run left there."""
    for left in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if _is_abandoned(left):
                shutil.rmtree(left)
    staging = folder / unique_name()
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until no other process or thread is moving files into the folder."""
    lock = folder / _LOCK
    holder = None
    waiting_since = time.monotonic()
    while True:
        try:
            lock.mkdir()
            break
        except FileExistsError:
            # Machines' clocks can differ, so the age of a lock is how long this process has seen it
            # unchanged.
            with suppress(FileNotFoundError):
                made = lock.stat().st_mtime_ns
                if made != holder:
                    holder = made
                    waiting_since = time.monotonic()
                elif time.monotonic() - waiting_since > _LOCK_SECONDS:
                    lock.rmdir()
        except PermissionError:  # as Windows says of a folder that is being removed
            if time.monotonic() - waiting_since > _LOCK_SECONDS:
                raise
        time.sleep(0.01)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.rmdir()
