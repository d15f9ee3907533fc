"""Optional libraries."""

from importlib import import_module
from typing import Any


class MissingExtra(ImportError):
    """An optional library is not installed."""


def extra(module: str, name: str) -> Any:
    """Import a module of the extra ``name``, or say how to install it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        library = module.partition(".")[0]
        raise MissingExtra(
            f'this needs {library}: run `pip install {library}`, or `pip install ".[{name}]"` in a checkout'
        ) from error
