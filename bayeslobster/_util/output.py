"""Writing a set of files so that a failure leaves the earlier set whole."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslobster._util.labels import without_controls
from bayeslobster._util.staging import sole_writer, staging_folder, unique_name
from bayeslobster.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

type Writer = Callable[[Path], object]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_WAITS = (0.05, 0.2, 0.5, 1)
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # each system has three of these


def fit_file(path: Path) -> Path:
    """A results folder stands for the fit in it."""
    return path / "fit.nc" if path.is_dir() else path


def check_writable(folder: Path, names: Collection[str] = ()) -> None:
    """Refuse a folder that cannot take the output, before any time is spent on making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(
            f"{folder}: {nearest} is not a folder. Choose another place for the output."
        )
    if taken := [name for name in names if (folder / name).is_dir()]:
        raise InputError(
            f"{folder / taken[0]}: is a folder, and a file must go there. Move it, or write "
            "elsewhere."
        )
    try:
        # On Windows, `tempfile` takes a refusal for a name that is in use, and tries others for
        # ever.
        probe = nearest / unique_name()
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
        ) from None


def write_new(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Write files that the user will go on to edit, and so never replace one."""
    if present := [name for name in writers if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: already holds {', '.join(present)}. Choose another folder, or move them."
        )
    write_together(folder, writers)


def write_together(
    folder: Path, writers: Mapping[str, Writer], outdated: Collection[str] = ()
) -> None:
    """Write every file aside, then move them all into place and remove the `outdated`.

    Other files stay.
    """
    check_writable(folder, writers)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with staging_folder(folder) as staging:
            for file, write in writers.items():
                write(staging / file)
                with (staging / file).open("r+b") as written:
                    os.fsync(written.fileno())
            with sole_writer(folder), _uninterrupted():
                _swap(folder, staging, list(dict.fromkeys([*writers, *outdated])))
    except OSError as error:
        raise InputError(
            f"{folder}: the output could not be written ({error.strerror or error}). Earlier files "
            "are as they were. Free some space, close any program that has them open, or choose "
            "another folder."
        ) from None


def _swap(folder: Path, staging: Path, names: list[str]) -> None:
    backups = {name: staging / f"{name}.earlier" for name in names if (folder / name).is_file()}
    for name, backup in backups.items():
        try:
            backup.hardlink_to(folder / name)
        except OSError:
            shutil.copy2(folder / name, backup)
    with ExitStack() as undo:
        for name in names:
            target = folder / name
            if (staging / name).exists():
                _patiently(partial((staging / name).replace, target))
            elif name in backups:
                _patiently(target.unlink)
            else:
                continue
            if name in backups:
                undo.callback(backups[name].replace, target)
            else:
                undo.callback(target.unlink)
        undo.pop_all()


def _patiently(change: Callable[[], object]) -> None:
    """Try a change to a file several times.

    Windows cannot replace or remove a file that is open, as a virus scanner or an indexer has it
    for a moment.
    """
    for seconds in _WAITS:
        with suppress(PermissionError):
            change()
            return
        time.sleep(seconds)
    change()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, a closed terminal and a request to terminate until the block is over."""
    held: list[int] = []
    names = _STOPS if threading.current_thread() is threading.main_thread() else ()
    signals = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # A handler that was set outside Python reads as None, and could not be put back.
    numbers = [number for number in signals if signal.getsignal(number) is not None]
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def text_writer(text: str) -> Writer:
    """The same bytes on every system.

    A control character in a name must not steer a terminal that shows the file.
    """
    return lambda path: path.write_text(without_controls(text), "utf-8", newline="\n")


def csv_writer(frame: "pd.DataFrame", note: str = "", digits: int = 6) -> Writer:
    return text_writer(csv_text(frame, note, digits))


def csv_text(frame: "pd.DataFrame", note: str = "", digits: int = 6) -> str:
    """Any note goes in every row.

    A label that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    frame = frame.assign(note=note) if note else frame

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    text_columns = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{name: frame[name].map(as_text) for name in text_columns})
    text = safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")
    return without_controls(text)
