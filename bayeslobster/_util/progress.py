"""Progress bars and messages on standard error."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from bayeslobster._util.labels import without_controls

_SECONDS_BETWEEN_LINES = 30
_SECONDS_OF_RATE = 90  # the time left comes from the rate over so long
_LEAST_SECONDS_OF_RATE = 3


def printable(text: object) -> str:
    """Users' text cannot steer the terminal."""
    return without_controls(str(text)).replace("\r", "?")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Task:
    """Some work of `total` steps. Any thread may call it when more of them are done."""

    def __init__(
        self, total: int | None = None, show: Callable[["Task"], None] = lambda _: None
    ) -> None:
        self.total = total
        self.done = 0
        self.detail = ""  # on how it is going
        self._show = show
        self._lock = threading.Lock()
        self._worked = 0
        self._history = deque([(time.monotonic(), 0)])

    def __call__(self, steps: int) -> None:
        with self._lock:
            self.done += steps
            self._worked += steps
            now = time.monotonic()
            self._history.append((now, self._worked))
            while len(self._history) > 2 and now - self._history[1][0] > _SECONDS_OF_RATE:
                self._history.popleft()
            self._show(self)

    def skip(self, steps: int) -> None:
        """Count steps that an earlier run made, and that say nothing of the rate."""
        with self._lock:
            self.done += steps

    @property
    def seconds_left(self) -> float | None:
        then, worked_then = self._history[0]
        now, worked = self._history[-1]
        if not self.total or worked == worked_then or now - then < _LEAST_SECONDS_OF_RATE:
            return None
        return max(self.total - self.done, 0) * (now - then) / (worked - worked_then)

    @property
    def status(self) -> str:
        left = self.seconds_left
        parts = [f"about {duration(left)} left" if left else "", self.detail]
        return "; ".join(filter(None, parts))


class Progress:
    """Shows a bar in a terminal or notebook.

    A log gets a line for each task, and two a minute while it advances.
    """

    def __init__(self, shown: bool) -> None:
        # A notebook gets plain lines. Without ipywidgets, each refresh of a bar would warn there.
        self.console = Console(
            stderr=True,
            quiet=not shown,
            highlight=False,
            force_jupyter=False,
            force_terminal=False if Console().is_jupyter else None,
        )

    def say(self, text: str) -> None:
        self.console.print(printable(text), markup=False, emoji=False, soft_wrap=True)

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Task]:
        if self.console.quiet or not self.console.is_terminal:
            yield self._in_lines(title, total)
            return
        columns = (
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[status]}"),
        )
        with progress.Progress(*columns, console=self.console, refresh_per_second=2) as bars:
            bar = bars.add_task(title, total=total, status="")
            yield Task(
                total, lambda task: bars.update(bar, completed=task.done, status=task.status)
            )
            bars.update(bar, total=1, completed=1, status="")

    def _in_lines(self, title: str, total: int | None) -> Task:
        self.say(f"{title} ...")
        said_at = time.monotonic()

        def show(task: Task) -> None:
            nonlocal said_at
            if total and time.monotonic() - said_at >= _SECONDS_BETWEEN_LINES:
                said_at = time.monotonic()
                self.say(f"{title}: {100 * task.done // total}%; {task.status}".removesuffix("; "))

        return Task(total, show)
