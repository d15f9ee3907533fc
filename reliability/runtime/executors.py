"""Running tasks in order, here or on an executor, with a progress bar on long runs."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Done = TypeVar("_Done")


def in_order(
    job: Callable[[_Task], _Done], tasks: Iterable[_Task], executor: Executor | None
) -> Generator[_Done, None, None]:
    """The results of the tasks, in their order. Few are in flight at once, so memory stays flat.

    Tasks that have not started are cancelled when the generator is closed or interrupted.
    """
    if executor is None:
        yield from map(job, tasks)
        return
    waiting = iter(tasks)
    flying: deque[Future[_Done]] = deque()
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


def progress_bar(description: str, total: float | None, unit: str) -> Any:
    """A bar on stderr that appears after two seconds, in a terminal or a notebook."""
    from tqdm.auto import tqdm

    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=2,
        leave=False,
        disable=None,
    )
