"""The units in which an OpenDSS script gives the lengths of its lines."""

KM_PER_UNIT = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}


class StatedUnits:
    """The unit last stated for each line. OpenDSS forgets it once the line is given an impedance."""

    def __init__(self) -> None:
        self._of_line: dict[str, str] = {}

    def edit(self, line: str, arguments: list[tuple[str, str]]) -> None:
        """``line`` is a name without its class, in lower case."""
        for word, value in arguments:
            # No other property of a line starts with a "u", so any start of the word will do.
            if word and "units".startswith(word.lower()):
                self._of_line[line] = _unit_named(value)
            elif word.lower() == "like":
                self._of_line[line] = self.of(value.lower())

    def of(self, line: str) -> str:
        return self._of_line.get(line, "none")


def _unit_named(word: str) -> str:
    """OpenDSS also takes these words for its units."""
    spelt = {"meter": "m", "meters": "m", "mile": "mi", "miles": "mi"}
    return spelt.get(word.lower(), word.lower())
