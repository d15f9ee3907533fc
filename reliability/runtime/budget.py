"""How long a study may go on. Time spent compiling never counts."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from reliability.runtime.compiling import compiling_s
from reliability.runtime.executors import ProgressBar, announce, progress_bar

# Work that is under way may pass a time limit by this share.
_GRACE = 0.15


class Deadline:
    """A moment that moves back by whatever time goes to compiling before it is reached."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._start_s = time.time() - compiling_s()

    @property
    def elapsed_s(self) -> float:
        return time.time() - compiling_s() - self._start_s

    @property
    def left_s(self) -> float:
        return self.limit_s - self.elapsed_s

    @property
    def has_passed(self) -> bool:
        return self.left_s < 0

    def __reduce__(self) -> tuple[object, tuple[float]]:
        # Another process has its own count of the time spent compiling.
        return _deadline_at, (time.time() + self.left_s,)


def _deadline_at(wall_time_s: float) -> Deadline:
    return Deadline(wall_time_s - time.time())


class OutOfTime(Exception):
    """Sampling was given up, as its budget is spent."""


class Budget:
    """The time and the samples that a study may use, over all of its parts.

    The clock affects a study through :meth:`is_spent` alone. That is asked at the same counts of
    ``samples`` in every run, so ``max_samples=stopped_at`` repeats a run that the clock cut short.
    Unless it ``is_strict``, the trials that must finish do so however long they are.
    """

    def __init__(self, time_limit_s: float = math.inf, max_samples: float = math.inf) -> None:
        self.deadline = Deadline(time_limit_s)
        self.max_samples = max_samples
        self.is_strict = True
        self.samples = 0
        self.has_sampled = False
        self.stopped_at: int | None = None
        self._asked_at: int | None = None
        self._asked_s = 0.0
        self._bar: ProgressBar | None = None

    @contextmanager
    def shown_as(self, description: str) -> Iterator[None]:
        """Have a terminal show the samples that go to one part of the study."""
        outer = self._bar
        announce(description, self.deadline.elapsed_s)
        with progress_bar(description, None, " samples", waited_s=self.deadline.elapsed_s) as bar:
            self._bar = bar
            try:
                yield
            finally:
                self._bar = outer

    def spend(self, samples: int) -> None:
        self.samples += samples
        self.has_sampled = True
        if self._bar is not None:
            self._bar.update(samples)

    def mark(self) -> None:
        """Count work that draws no samples as one, so that time may run out after it."""
        self.samples += 1

    def is_spent(self) -> bool:
        # One count gets one answer, however often it is asked and however much time passes.
        is_new_count = self.samples != self._asked_at
        self._asked_at = self.samples
        is_over = self.samples >= self.max_samples or (is_new_count and self._would_overrun())
        if self.stopped_at is None and is_new_count and is_over:
            self.stopped_at = self.samples
        return self.stopped_at is not None

    def _would_overrun(self) -> bool:
        """Whether the time is up, or would be by far after as much work again as since the last count."""
        deadline = self.deadline
        last_s = self._asked_s
        self._asked_s = deadline.elapsed_s
        return deadline.has_passed or 2 * self._asked_s - last_s > (1 + _GRACE) * deadline.limit_s

    @property
    def how_to_repeat(self) -> str:
        """The sentence that goes with a result that was cut short."""
        return (
            f"Raise time_limit_s to go on; max_samples={self.stopped_at} repeats this run exactly."
        )
