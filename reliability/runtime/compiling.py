"""Kernels that numba compiles on their first call, so that a small case never loads it.

With ``NUMBA_DISABLE_JIT=1`` they run as plain Python, in which they can be debugged and covered. With
``NUMBA_BOUNDSCHECK=1`` they are compiled to check every index, and kept apart from the usual code.
"""

import sys
import time
from collections.abc import Callable, Mapping
from functools import cache, wraps
from types import FunctionType
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

import numpy as np

from reliability.runtime.cache_keys import cache_key, globals_read, record_classes

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

_P = ParamSpec("_P")
_R = TypeVar("_R")
# The length of each call that had to compile its kernel, or load it from disk.
_first_calls_s: list[float] = []
# The streams that are told of compiling even if they are no terminal.
_listeners: set[object] = set()


def compiled(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile ``function`` when it is first called. It may call other such functions."""

    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        started_s = time.time()
        if _is_interpreted():
            # Machine code lets integers wrap around and divides by zero, all without a word.
            with np.errstate(all="ignore"):
                return function(*args, **kwargs)
        kernel = _entry(cast(FunctionType, function), record_classes((*args, *kwargs.values())))
        forms = len(kernel.overloads)
        result: _R = kernel(*args, **kwargs)
        if len(kernel.overloads) > forms:
            _first_calls_s.append(time.time() - started_s)
        return result

    call.__dict__["kernel"] = function
    return call


def compiling_s() -> float:
    """The time that this process has spent on compiling kernels and loading them."""
    return sum(_first_calls_s)


def always_announce_progress() -> None:
    """Have the present stderr told of compiling and of long work, though it may be a pipe or a log."""
    _listeners.add(sys.stderr)


def is_listening() -> bool:
    return sys.stderr in _listeners


def by_record(kernels: Mapping[type, Callable[..., _R]]) -> Callable[..., _R]:
    """A function for other kernels that calls one of these, by the class of its first argument.

    The choice is made while compiling, so only the kernels that a study needs are compiled.
    """

    def call(record: object, *args: object) -> _R:
        return kernels[type(record)](record, *args)

    call.__dict__["kernel"] = call
    call.__dict__["choices"] = {kind: f.__dict__["kernel"] for kind, f in kernels.items()}
    return call


def borrowed(arrays: _R) -> _R:
    """Arrays, or records of them, as a kernel handles them fastest: with no references counted.

    It is for the arguments of a kernel that Python calls, which Python keeps alive meanwhile.
    A borrowed record cannot be unpacked: its fields are read by name.
    """
    return arrays


@cache
def _is_interpreted() -> bool:
    from numba import config

    return bool(config.DISABLE_JIT)


@cache
def _entry(function: FunctionType, records: tuple[type, ...]) -> "Dispatcher":
    """The form of a kernel that Python calls, with records of these classes."""
    from numba import config

    from reliability.runtime import linking

    twin = _link(function)
    # numba names its files on disk after the function, so a new key in the name is a new cache.
    twin.__qualname__ += "_" + cache_key(function, records, bool(config.BOUNDSCHECK))
    return linking.dispatcher(twin, announce=_say_compiling)


@cache
def _callee(function: FunctionType) -> FunctionType:
    """The form of a kernel that others call. It is kept on disk as a part of theirs."""
    from reliability.runtime import linking

    choices = function.__dict__.get("choices")
    if choices is None:
        body = _link(function)
        linking.allow_calls(function, lambda _: body)
    else:
        bodies = {record: _link(choice) for record, choice in choices.items()}
        linking.allow_calls(
            function, lambda argument_types: bodies[argument_types[0].instance_class]
        )
    return function


def _link(function: FunctionType) -> FunctionType:
    """A copy of a kernel in which the names of other kernels stand for their compiled forms."""
    from reliability.runtime import borrowing

    names = function.__globals__ | {"borrowed": borrowing.borrowed}
    for name, value in globals_read(function):
        if isinstance(value, FunctionType) and "kernel" in value.__dict__:
            names[name] = _callee(value.__dict__["kernel"])
    return FunctionType(function.__code__, names, function.__name__)


@cache
def _say_compiling() -> None:
    """Tell a terminal, once, that a kernel was not found on disk."""
    if sys.stderr is not None and (is_listening() or sys.stderr.isatty()):
        print("reliability: compiling, which only a first run needs ...", file=sys.stderr)
