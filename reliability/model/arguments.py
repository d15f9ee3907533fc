"""The forms in which users give names and tables."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

# The name of a unit, a bus or any other row: text or a number.
Label: TypeAlias = Hashable
# A DataFrame, a dict of columns, or rows.
TableLike: TypeAlias = pd.DataFrame | Iterable[object]
# A mapping's keys must match exactly, so with ``Label`` here a ``dict[str, float]`` would not pass.
NumbersByName: TypeAlias = Mapping[Any, float] | pd.Series


def one_or_more(names: Label | Iterable[Label]) -> Iterable[Label]:
    return names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
