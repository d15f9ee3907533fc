"""DataFrames and Parquet files as sheets, so that the options work on them as on any file."""

import io
import json

import numpy as np
import pandas as pd

from reliability.io.cells.sheets import BLANKS, NUMBER, Sheet, check_unpacked_size, distinct_columns
from reliability.model.errors import InputError
from reliability.model.input_table import blank, key
from reliability.runtime.extras import extra

# What a number, or a reference to a text, takes in memory.
_BYTES_PER_CELL = 8


def sheet_of_frame(frame: pd.DataFrame, source: str) -> Sheet:
    """The rows are numbered by position, from 0. An index of times or names becomes a column."""
    step_h = frame.attrs.get("step_h")
    years = frame.attrs.get("years")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(frame.index.rename(frame.index.name or "timestamp"))
    elif frame.index.dtype.kind == "O" and not any(frame.index.names):
        frame = frame.rename_axis("(first column)") if frame.index.nlevels == 1 else frame
    is_labelled = any(name is not None and name not in frame for name in frame.index.names)
    frame = frame.reset_index(drop=not is_labelled, allow_duplicates=True)
    columns = [column for _, column in frame.items()]
    names = [key(name) for name in frame.columns]
    cells, twins = distinct_columns(names, [_texts(column) for column in columns], frame.index)
    zones = [column.dt.tz for column in columns if isinstance(column.dtype, pd.DatetimeTZDtype)]
    names_of_zones = [getattr(zone, "key", getattr(zone, "zone", None)) for zone in zones]
    timezone = next((name for name in names_of_zones if name not in (None, "UTC")), None)
    return Sheet(
        source, cells, twins=twins, has_spacers=False, timezone=timezone, step_h=step_h, years=years
    )


def _texts(column: pd.Series) -> list[str]:
    if column.dtype == np.float32:
        # Its shortest digits are what was meant: 0.05, not 0.05000000074505806.
        column = column.astype(str).astype(float)
    if column.dtype.kind == "M" and column.dt.tz is None:
        texts: list[str] = column.dt.strftime("%Y-%m-%d %H:%M:%S").fillna("").tolist()
        return texts
    return [_text(cell) for cell in column.tolist()]


def _text(cell: object) -> str:
    if isinstance(cell, np.ndarray | np.generic):
        cell = cell.tolist()
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return "" if cell != cell else NUMBER + repr(cell).removesuffix(".0")
    if isinstance(cell, list | tuple):
        return json.dumps(cell, default=lambda item: np.asarray(item).tolist())
    if isinstance(cell, pd.Timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if blank(cell) else str(cell).strip(BLANKS)


def read_parquet(data: bytes, source: str) -> Sheet:
    parquet = extra("pyarrow.parquet", "parquet")
    try:
        layout = parquet.read_metadata(io.BytesIO(data))
        groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
        # Runs of equal values are stored once even before compression, so the cells count too.
        cells = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        size = max(sum(group.total_byte_size for group in groups), _BYTES_PER_CELL * cells)
        check_unpacked_size(source, size, len(data))
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=layout.schema.names)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # pyarrow raises all kinds for a damaged file.
        raise InputError(f"{source}: this is not Parquet that can be read ({error})") from None
    return sheet_of_frame(frame, source)
