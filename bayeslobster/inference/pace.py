"""How sampling is going, in words, while there is still time to stop it."""

import threading
import time

from bayeslobster._util.progress import Progress, Task, duration

_LONG_SECONDS = 15 * 60
_LONG_TRAJECTORY = 200  # steps a draw, where 10 to 60 are usual
_SECONDS_BEFORE_JUDGING = 20
_LEAST_DRAWS = 10


class Pace:
    """Any chain's thread may report to it."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._lock = threading.Lock()
        self._task: Task | None = None
        self._began = 0.0  # when the first draws of that task were made
        self._has_warned = False
        self.begin_stage()

    def begin_stage(self) -> None:
        self._divergences: dict[str, int] = {}
        self._draws = 0
        self._steps = 0

    def diverged(self, chain: str, count: int) -> None:
        with self._lock:
            self._divergences[chain] = count

    def record(self, task: Task, draws: int, steps: int, *, is_tuning: bool) -> None:
        """A chain has made so many more draws, in so many more leapfrog steps."""
        with self._lock:
            if task is not self._task:
                # Its first draws follow a pause for Hessians, and say little of the time left.
                self._task = task
                self._began = time.monotonic()
            self._draws += draws
            self._steps += steps
            steps_a_draw = self._steps / max(self._draws, 1)
            task.detail = (
                f"{'warm-up' if is_tuning else 'drawing'}, {steps_a_draw:.0f} steps a draw, "
                f"{sum(self._divergences.values())} divergences"
            )
            task(draws)
            can_judge = time.monotonic() - self._began > _SECONDS_BEFORE_JUDGING
            if can_judge and self._draws >= _LEAST_DRAWS and not self._has_warned:
                self._warn_if_slow(task.seconds_left or 0, steps_a_draw)

    def _warn_if_slow(self, seconds_left: float, steps_a_draw: float) -> None:
        is_hard = steps_a_draw > _LONG_TRAJECTORY
        if seconds_left < (_LONG_SECONDS / 5 if is_hard else _LONG_SECONDS):
            return
        self._has_warned = True
        cause = ""
        if is_hard:
            cause = (
                f" Each draw takes {steps_a_draw:.0f} steps, where 10 to 60 are usual, which "
                "points to parameters that the data cannot tell apart, or to a model that "
                "conflicts with its data."
            )
        self._progress.say(
            f"This fit is slow: it needs about {duration(seconds_left)} more, or longer.{cause} "
            "`--quick` gives an approximate fit far sooner, and names such parameters."
        )
