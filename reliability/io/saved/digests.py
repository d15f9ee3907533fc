"""Digests of saved tables, by which a reader tells those that a user has since changed."""

import hashlib
from collections.abc import Iterable, Sequence

from reliability.model.input_table import key


def digest_of_file(data: bytes) -> str:
    # Version control may change the ends of lines, which changes no cell.
    return hashlib.sha256(data.replace(b"\r", b"")).hexdigest()


def digest_of_rows(rows: Iterable[Sequence[object]]) -> str:
    """Of a sheet's cells and their places, as a spreadsheet rewrites the whole file when it saves."""
    digest = hashlib.sha256()
    for number, row in enumerate(rows):
        cells = [(place, key(cell)) for place, cell in enumerate(row) if cell not in (None, "")]
        if cells:
            digest.update(repr((number, cells)).encode())
    return digest.hexdigest()
