"""The forms in which users give names and tables."""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import pandas as pd

# The name of a unit, a bus or any other row: text or a number.
Label: TypeAlias = Hashable
# A DataFrame, a dict of columns, or rows.
TableLike: TypeAlias = pd.DataFrame | Iterable[object]


def one_or_more(names: Label | Iterable[Label]) -> Iterable[Label]:
    return names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
