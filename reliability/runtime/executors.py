"""Running tasks in order, here or on an executor, with a progress bar on long runs."""

import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Protocol, Self, TypeVar

from reliability.runtime.compiling import is_listening

_PATIENCE_S = 2.0
_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")


def in_order(
    job: Callable[[_Task], _Outcome], tasks: Iterable[_Task], executor: Executor | None
) -> Generator[_Outcome, None, None]:
    """The results of the tasks, in their order. Few are in flight at once, so memory stays flat.

    Tasks that have not started are cancelled when the generator is closed or interrupted.
    """
    if executor is None:
        yield from map(job, tasks)
        return
    waiting = iter(tasks)
    flying: deque[Future[_Outcome]] = deque()
    try:
        while True:
            flying.extend(
                executor.submit(job, task)
                for task in islice(waiting, _width(executor) - len(flying))
            )
            if not flying:
                return
            yield flying[0].result()
            flying.popleft()
    finally:
        for future in flying:
            future.cancel()


def _width(executor: Executor) -> int:
    """Enough tasks to keep every worker busy. Executors have no common way to tell their size."""
    workers = getattr(executor, "_max_workers", None)
    return 2 * workers + 1 if workers else max(256, 2 * (os.cpu_count() or 1))


class ProgressBar(Protocol):
    def update(self, count: float = 1, /) -> object: ...

    def __enter__(self) -> Self: ...

    def __exit__(self, *error: object) -> None: ...


def announce(description: str, waited_s: float) -> None:
    """Tell a pipe or a log, which shows no bar, what a long study has come to."""
    if waited_s > _PATIENCE_S and is_listening() and not sys.stderr.isatty():
        print(f"reliability: {description} ... ({waited_s:.0f} s)", file=sys.stderr, flush=True)


def progress_bar(
    description: str, total: float | None, unit: str, waited_s: float = 0.0
) -> ProgressBar:
    """A bar on stderr, in a terminal or a notebook, once the user has waited for two seconds."""
    from tqdm.auto import tqdm

    bar: ProgressBar = tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=max(_PATIENCE_S - waited_s, 0.1),
        leave=False,
        disable=None,
    )
    return bar
