"""The table of a result's buses, which has a column for every index and each of its bounds."""

import pandas as pd

from reliability.results.open_bounds import is_sampled
from reliability.results.text import NOISE_NOTE, WIDTH, frame_figure, is_mostly_noise, marked_text

# The first ten of these that a table has are printed.
_MOST_READ = (
    "lole",
    "lold",
    "hlole",
    "eens",
    "neens",
    "flol",
    "duration_h",
    "xlol",
    "var95",
    "cvar95",
    "lolp",
    "severity",
    "elc",
)
_PRINTED = 10
_MOST_ROWS = 60
# In the ``attrs`` of a table: it has proven figures, and perhaps sampled ones among them.
PARTLY_SAMPLED = "partly_sampled"
SAMPLED_MARK = "*"
SAMPLED_NOTE = f"{SAMPLED_MARK} marks a sampled figure. The others are exact or have proven bounds."


class BusTable(pd.DataFrame):
    """A DataFrame that prints only the columns that most people read. Any part of it is a plain one."""

    def _brief(self) -> tuple[pd.DataFrame, str]:
        columns = [name for name in _MOST_READ if name in self.columns][:_PRINTED]
        note = f"{len(self.columns) - len(columns)} more columns hold other indices and the bounds."
        table = pd.DataFrame(self[columns])
        if not any(f"{name}_std_error" in self.columns for name in columns):
            return table, note
        rows = [row for _, row in self.iterrows()]
        figures = {name: [frame_figure(row, name) for row in rows] for name in columns}
        noisy = [name for name in columns if any(map(is_mostly_noise, figures[name]))]
        is_mixed = self.attrs.get(PARTLY_SAMPLED, False)
        for name in columns if is_mixed else noisy:
            texts = [marked_text(f"{own.value:.4g}", own) for own in figures[name]]
            if is_mixed:
                marks = [SAMPLED_MARK if is_sampled(own) else " " for own in figures[name]]
                texts = [text + mark for text, mark in zip(texts, marks, strict=True)]
            table[name] = texts
        notes = [SAMPLED_NOTE] if is_mixed else []
        if noisy:
            notes.append(NOISE_NOTE)
        return table, "\n".join([*notes, note])

    def __repr__(self) -> str:
        table, note = self._brief()
        text = table.to_string(float_format="{:.4g}".format, line_width=WIDTH, max_rows=_MOST_ROWS)
        return f"{text}\n{note}"

    def _repr_html_(self) -> str:
        table, note = self._brief()
        return f"{table.to_html(max_rows=_MOST_ROWS, notebook=True)}<p>{note}</p>"
