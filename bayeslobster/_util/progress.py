"""Progress bars and messages on standard error."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from bayeslobster._util.labels import without_controls

type Advance = Callable[[int], None]

_SECONDS_BETWEEN_LINES = 60


def printable(text: object) -> str:
    """Users' text cannot steer the terminal."""
    return without_controls(str(text)).replace("\r", "?")


class Progress:
    """Shows a bar in a terminal or notebook.

    A log gets a line for each task, and one a minute while it advances.
    """

    def __init__(self, shown: bool) -> None:
        self.console = Console(stderr=True, quiet=not shown, highlight=False)

    def say(self, text: str) -> None:
        self.console.print(printable(text), markup=False, emoji=False, soft_wrap=True)

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Advance]:
        """Gives a function that any thread may call when some more of `total` steps are done."""
        if self.console.quiet or not (self.console.is_terminal or self.console.is_jupyter):
            yield self._lines(title, total)
            return
        columns = (
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
        )
        with progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=self.console, refresh_per_second=2
        ) as bar:
            task = bar.add_task(title, total=total)
            yield lambda steps: bar.advance(task, steps)
            bar.update(task, total=1, completed=1)

    def _lines(self, title: str, total: int | None) -> Advance:
        self.say(f"{title} ...")
        lock = threading.Lock()
        done = 0
        said_at = time.monotonic()

        def advance(steps: int) -> None:
            nonlocal done, said_at
            with lock:
                done += steps
                if total and steps and time.monotonic() - said_at >= _SECONDS_BETWEEN_LINES:
                    said_at = time.monotonic()
                    self.say(f"{title}: {100 * done // total}%")

        return advance
