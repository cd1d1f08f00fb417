"""Progress bars on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

type Advance = Callable[[int], None]


class Progress:
    """Shows a bar in a terminal or notebook, and one line for each task in a log."""

    def __init__(self, shown: bool) -> None:
        self.console = Console(stderr=True, quiet=not shown, highlight=False)

    @contextmanager
    def task(self, title: str, total: int | None = None) -> Iterator[Advance]:
        """Gives a function that any thread may call when some more of `total` steps are done."""
        if self.console.quiet or not (self.console.is_terminal or self.console.is_jupyter):
            self.console.print(f"{title} ...", markup=False)
            yield lambda _: None
            return
        columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TaskProgressColumn()
        with progress.Progress(
            *columns, progress.TimeElapsedColumn(), console=self.console, refresh_per_second=2
        ) as bar:
            task = bar.add_task(title, total=total)
            yield lambda steps: bar.advance(task, steps)
            bar.update(task, total=1, completed=1)
