"""Parts of the input that are not modelled and could change a result, and a user's consent to that."""

from collections.abc import Iterable, Sequence

from reliability.model.arguments import one_or_more
from reliability.model.errors import InputError, choice

# What the option ``leave_out`` takes: the name of a kind of part, or several.
LeaveOut = str | Iterable[str]


class OptionNeeded(InputError):
    """Input that is refused until the call is given one of its options."""


class Omissions:
    """Gathers what a call cannot model, so that one error can name it all.

    ``leave_out`` has those of the call's ``kinds`` of part that the user is content to do without.
    """

    def __init__(self, source: object, leave_out: LeaveOut, kinds: Sequence[str]) -> None:
        self._source = source
        self.allowed = [choice(kind, "leave_out", kinds) for kind in one_or_more(leave_out)]
        self._wanted: list[str] = []
        self._causes: list[str] = []

    def allows(self, kind: str) -> bool:
        return kind in self.allowed

    def add(self, kind: str | None, cause: str) -> None:
        """Note a part that is not modelled. For one of no ``kind`` there is only the cause's remedy."""
        if kind is None:
            self._causes.append(cause)
        elif not self.allows(kind):
            self._causes.append(f"{kind}: {cause}")
            self._wanted.append(kind)

    def refuse(self, call: str) -> None:
        """Raise for all that was noted without consent. ``call`` is the function that takes the option."""
        if not self._causes:
            return
        lines = [f"{self._source}: {cause}" for cause in self._causes]
        if self._wanted:
            kinds = list(dict.fromkeys([*self.allowed, *self._wanted]))
            lines.append(f"To do without these, give {call} leave_out={kinds!r}")
        raise OptionNeeded("\n".join(lines))
