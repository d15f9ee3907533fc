"""The compiled form of :func:`compiling.borrowed`, through numba's extension interface.

numba counts references to an array whenever a kernel slices it or hands it on, which can cost
more than the arithmetic. A borrowed array has the same layout in memory, but does not expose its
owner, so no counting is generated for it or for its slices.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, models, register_model


class BorrowedArray(types.Array):  # type: ignore[misc]
    """The type of an array that something else keeps alive."""

    def __init__(self, array: Any) -> None:
        readonly = not array.mutable
        super().__init__(array.dtype, array.ndim, array.layout, readonly, f"borrowed {array}")

    def copy(self, *changes: Any, **named: Any) -> "BorrowedArray":
        return BorrowedArray(super().copy(*changes, **named))

    @property
    def key(self) -> tuple[object, ...]:
        return (*super().key, "borrowed")


@register_model(BorrowedArray)
class _Layout(models.ArrayModel):  # type: ignore[misc]
    def traverse(self, builder: object) -> list[object]:
        return []

    def inner_models(self) -> list[object]:
        return []


def _borrowed_type(kind: Any) -> Any:
    if isinstance(kind, types.Array) and not isinstance(kind, BorrowedArray):
        return BorrowedArray(kind)
    if isinstance(kind, types.BaseTuple):
        members = [_borrowed_type(member) for member in kind]
        return types.BaseTuple.from_types(members, getattr(kind, "instance_class", None))
    return kind


@intrinsic
def borrowed(_: object, kind: Any) -> tuple[Any, Callable[..., Any]]:
    """The same bits under the borrowed type."""
    return _borrowed_type(kind)(kind), lambda context, builder, signature, values: values[0]
