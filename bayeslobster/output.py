"""Writing a set of files so that a failure leaves the earlier set whole."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayeslobster.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

type Writer = Callable[[Path], object]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def fit_file(path: Path) -> Path:
    """A results folder stands for the fit in it."""
    return path / "fit.nc" if path.is_dir() else path


def check_writable(folder: Path, names: Collection[str] = ()) -> None:
    """Refuse a folder that cannot take the output, before any time is spent on making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{folder}: {nearest} is not a folder. Choose another place for the output.")
    if taken := [name for name in names if (folder / name).is_dir()]:
        raise InputError(f"{folder / taken[0]}: is a folder, and a file must go there. Move it, or write elsewhere.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}). Choose another folder.") from None


def write_new(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Write files that the user will go on to edit, and so never replace one."""
    if present := [name for name in writers if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already holds {', '.join(present)}. Choose another folder, or move them.")
    write_together(folder, writers)


def write_together(folder: Path, writers: Mapping[str, Writer], outdated: Collection[str] = ()) -> None:
    """Write every file aside, then move them all into place and remove the `outdated`. Other files stay."""
    check_writable(folder, writers)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            staging = Path(name)
            for file, write in writers.items():
                write(staging / file)
                with (staging / file).open("r+b") as written:
                    os.fsync(written.fileno())
            with _uninterrupted():
                _swap(folder, staging, list(dict.fromkeys([*writers, *outdated])))
    except OSError as error:
        raise InputError(
            f"{folder}: the output could not be written ({error.strerror or error}). Earlier files are as they were. "
            "Free some space, close any program that has them open, or choose another folder."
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
                (staging / name).replace(target)
            elif name in backups:
                target.unlink()
            else:
                continue
            undo.callback(*((backups[name].replace, target) if name in backups else (target.unlink,)))
        undo.pop_all()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block is over."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def text_writer(text: str) -> Writer:
    return lambda path: path.write_text(text, "utf-8")


def csv_writer(frame: "pd.DataFrame", note: str = "", digits: int = 6) -> Writer:
    """Any note goes in every row. A label that a spreadsheet would run as a formula gets a leading apostrophe."""
    frame = frame.assign(note=note) if note else frame

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = frame.assign(**{name: frame[name].map(as_text) for name in frame.select_dtypes(exclude="number")})
    return text_writer(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
