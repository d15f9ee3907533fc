"""A system as a PRAS file, so that PRAS can check a result."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.pras.groups import Group, groups_of
from reliability.io.options import PathLike
from reliability.io.saved.writing import whole_or_nothing
from reliability.model.errors import InputError, quote, warn
from reliability.model.omissions import LeaveOut, Omissions
from reliability.model.system import System, arrays_of
from reliability.model.timeline import Timeline
from reliability.runtime.extras import extra

_VERSION = "v0.8.0"
_NAME_BYTES = 128
_SECONDS = {"h": 3600, "min": 60, "sec": 1}
# PRAS needs a date. A load without one starts here, in a year that is no leap year.
_DEFAULT_START = "2001-01-01"
# A value this near to a whole number is one, but for the rounding of floats.
_WHOLE_TOLERANCE = 1e-6


def write_pras(system: System, path: PathLike, *, leave_out: LeaveOut = ()) -> None:
    """Save a system as a ``.pras`` file of format 0.8, with buses as regions.

    Parameters
    ----------
    system : System
        A system whose load has a value for each step.
    path : str or path
        The file. An earlier one is replaced.
    leave_out : list of str, optional
        What to write the file without: "reactances" of a network with loops, or the "stored_energy" that
        stores with no ``initial_mwh`` start with.

    Raises
    ------
    InputError
        If the system has something that PRAS lacks and that would change its figures, such as
        multi-state units, common outages or load uncertainty. The message names it.

    Notes
    -----
    PRAS's LOLE and EUE compare with ``hlole`` and ``eens`` of
    ``sequential(system, flow="transport", stepped=True)``. PRAS holds whole numbers: MW where all values
    are whole in MW, and else, with a warning, kW. Maintenance becomes a capacity of 0.

    Examples
    --------
    >>> import tempfile
    >>> import reliability as rel
    >>> system = rel.System([rel.Unit(100, 0.05, 50)], [80, 90])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_pras(system, f"{folder}/system.pras")
    ...     rel.io.read_pras(f"{folder}/system.pras")
    <System: 1 units, 100 MW; peak load 90 MW over 2 h; 1 buses>
    """
    h5py = extra("h5py", "hdf5")
    left = LeftOut(path)
    omissions = Omissions(path, leave_out, ("reactances", "stored_energy"))
    groups = groups_of(system, left, omissions)
    omissions.refuse("write_pras")
    attributes = _time_attributes(arrays_of(system).timeline, left)
    if _largest_rounding(groups, 1) <= _WHOLE_TOLERANCE:
        per_mw = 1
        power_unit = "MW"
    else:
        per_mw = 1000
        power_unit = "kW"
    attributes |= {
        "pras_dataversion": _VERSION,
        "power_unit": power_unit,
        "energy_unit": f"{power_unit}h",
    }
    with whole_or_nothing(Path(path)) as draft, h5py.File(draft, "w") as file:
        for name, value in attributes.items():
            file.attrs[name] = np.bytes_(value) if isinstance(value, str) else value
        for title, group in groups.items():
            file[f"{title}/_core"] = _core(group.core)
            whole = {name: np.rint(mw * per_mw).astype(np.int64) for name, mw in group.mw.items()}
            for name, values in (whole | group.others).items():
                file.create_dataset(f"{title}/{name}", data=values, compression="gzip")
    if per_mw != 1:
        rounded = _largest_rounding(groups, per_mw) > _WHOLE_TOLERANCE
        warn(
            f"{path}: PRAS holds whole numbers, so power is {'rounded to' if rounded else 'in'} kW, "
            "and PRAS will give energy in kWh"
        )
    left.report()


def _largest_rounding(groups: dict[str, Group], per_mw: int) -> float:
    """How far any value is from a whole number, in a unit of which ``per_mw`` make a MW."""
    scaled = (mw * per_mw for group in groups.values() for mw in group.mw.values())
    return max(float(np.abs(values - np.rint(values)).max()) for values in scaled)


def _time_attributes(timeline: Timeline, left: LeftOut) -> dict[str, str | int]:
    seconds = round(timeline.step_h * 3600)
    if not seconds or abs(timeline.step_h * 3600 - seconds) > _WHOLE_TOLERANCE:
        raise InputError(f"step_h: PRAS needs whole seconds, not {quote(timeline.step_h)} h")
    unit = next(unit for unit, length in _SECONDS.items() if seconds % length == 0)
    start = pd.Timestamp(_DEFAULT_START)
    if timeline.timestamps is not None:
        start = timeline.timestamps[0]
        has_gaps = timeline.timestamps[-1] - start >= pd.Timedelta(hours=timeline.period_h)
        left.note("the gaps in time, so that PRAS's dates after the first gap are early", has_gaps)
    if start.tz is None:
        start = start.tz_localize("UTC")
    return {
        "start_timestamp": start.isoformat(timespec="seconds"),
        "timestep_count": timeline.steps,
        "timestep_length": seconds // _SECONDS[unit],
        "timestep_unit": unit,
    }


def _core(columns: dict[str, list[str]]) -> NDArray[np.void]:
    """The texts of a group's members, as the table of fixed widths that PRAS reads."""
    rows = [tuple(text.encode() for text in row) for row in zip(*columns.values(), strict=True)]
    for row in rows:
        longest = max(row, key=len)
        if len(longest) > _NAME_BYTES:
            cause = f"PRAS holds names of {_NAME_BYTES} bytes; shorten it"
            raise InputError(f"{quote(longest.decode())}: {cause}")
    return np.array(rows, [(name, f"S{_NAME_BYTES}") for name in columns])
