"""Numbers as people write them."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from reliability.io.sheets import NUMBER, Sheet
from reliability.model.arrays import Floats

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ONLY_PLAIN = re.compile(r"[0-9.eE+-]*")
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([a-zA-Z]+|%)")
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"))
_UNLIMITED = frozenset(("inf", "+inf", "infinity", "unlimited", "\u221e"))
_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u202f\u2009'\u2019", " ") | {"\u2212": "-", "\u2013": "-"}
)
_GROUPED = {
    sign: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}(([ {other}])\d{{3}})(\3\d{{3}})*|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{sign}]\d*)?([eE][+-]?\d+)?"
    )
    for sign, other in (".,", ",.")
}


def _split(cell: str) -> tuple[str, str]:
    cell = cell.removeprefix('="').removesuffix('"').removeprefix("'")
    found = _WITH_UNIT.fullmatch(cell)
    return (
        (found[1].translate(_SPACES), found[2].lower()) if found else (cell.translate(_SPACES), "")
    )


def decimal_sign(sheet: Sheet, columns: list[str]) -> str:
    """The decimal sign that the numbers of a sheet show. If they could have either, that is an error."""
    doubt = None
    for column in columns:
        large, joined = False, "".join(sheet.cells[column].tolist())
        for row, cell in sheet.cells[column].items() if "." in joined or "," in joined else ():
            text = _split(cell)[0]
            if cell.startswith(NUMBER) or ("." not in text and "," not in text):
                large |= len(text) == 3 and text.isdigit()
                continue
            fits = [sign for sign, form in _GROUPED.items() if form.fullmatch(text)]
            if len(fits) == 1:
                return fits[0]
            if fits and (doubt is None or "," in text):
                doubt = row, column, cell, False
        # Beside 987, a value of 1.234 may well mean a thousand and more.
        doubt = (*doubt[:3], True) if doubt and doubt[1] == column and large else doubt
    if doubt and (
        "," in doubt[2] or sheet.delimiter == ";" or (doubt[3] and sheet.delimiter != ",")
    ):
        cause = f"{doubt[2]!r} may have a decimal sign or a thousands separator; give decimal as '.' or ','"
        raise sheet.error(doubt[0], doubt[1], cause)
    return "."


def numbers(
    sheet: Sheet, column: str, decimal: str, factor: float, units: Mapping[str, float]
) -> Floats:
    """A column in its proper unit, with NaN for blanks. A cell may state one of ``units`` itself."""
    texts = sheet.cells[column].tolist()
    if factor == 1 and decimal == "." and _ONLY_PLAIN.fullmatch("".join(texts)):
        with suppress(ValueError):
            return np.fromiter(map(float, texts), float, len(texts))
    code, cells = pd.factorize(sheet.cells[column])
    values = np.empty(len(cells))
    for i, cell in enumerate(cells):
        if factor == 1 and decimal == "." and _PLAIN.fullmatch(cell):
            values[i] = float(cell)
        elif (value := _number(cell, decimal, factor, units)) is not None:
            values[i] = value
        else:
            how = (
                f" with {decimal!r} as the decimal sign"
                if _number(cell, ",."[decimal == ","], 1, units) is not None
                else ""
            )
            raise sheet.error(
                sheet.cells.index[(code == i).argmax()],
                column,
                f"{cell.strip(NUMBER)!r} is not a number{how}",
            )
    return np.asarray(values[code])


def _number(cell: str, decimal: str, factor: float, units: Mapping[str, float]) -> float | None:
    if cell.lower() in _MISSING or cell.lower() in _UNLIMITED:
        return np.nan if cell.lower() in _MISSING else np.inf
    decimal = "." if cell.startswith(NUMBER) else decimal
    text, unit = _split(cell.strip(NUMBER))
    if (unit and unit not in units) or not _GROUPED[decimal].fullmatch(text):
        return None
    text = re.sub("[ ,]" if decimal == "." else "[ .]", "", text).replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    factor = units[unit] if unit else factor
    # Fifteen digits give 4 % as 0.04, without the noise of the product.
    return float(text) if factor == 1 else float(f"{float(text) * factor:.15g}")
