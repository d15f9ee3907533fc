"""The source data of RTS-GMLC, as published."""

from pathlib import Path, PureWindowsPath

import pandas as pd

from reliability.io.cells.sheets import checked_file
from reliability.io.formats.foreign import LeftOut, join_tables
from reliability.io.options import PathLike
from reliability.model.arrays import HOURS_PER_YEAR
from reliability.model.errors import InputError
from reliability.model.system import System

_UNIT_COLUMNS = {
    "GEN UID": "name",
    "Bus ID": "bus",
    "PMax MW": "capacity_mw",
    "FOR": "forced_outage_rate",
    "MTTR Hr": "mttr_h",
    "Unit Type": "type",
}
_BUS_COLUMNS = {"Bus ID": "name", "MW Load": "peak_load_mw", "BaseKV": "voltage_kv", "Area": "area"}
_END_COLUMNS = {"UID": "name", "From Bus": "from_bus", "To Bus": "to_bus"}
_LINE_COLUMNS = _END_COLUMNS | {
    "Cont Rating": "rating_mw",
    "Perm OutRate": "failure_rate_per_yr",
    "Duration": "mttr_h",
}


def source_folder(path: Path) -> Path | None:
    """The SourceData folder at or under a path, if there is one."""
    for place in (path, path / "SourceData", path / "RTS_Data" / "SourceData"):
        if (place / "timeseries_pointers.csv").is_file():
            return place
    return None


def read_rts_gmlc(
    path: PathLike,
    *,
    storage: bool = False,
    profile_outages: bool = False,
) -> System:
    """RTS-GMLC with its network and day-ahead series.

    Like the IEEE RTS, this test system has a base case: the units that need no simulation in time order.

    Parameters
    ----------
    path : str or path
        The folder that holds SourceData.
    storage : bool, default False
        Whether to add the battery and the solar thermal plant, which only a sequential simulation can
        dispatch.
    profile_outages : bool, default False
        Whether wind, solar and hydro also fail. They follow their series in any case.

    Returns
    -------
    System
        The DC line is a controllable branch, which carries its scheduled power either way. It is in or
        out, with the mean capacity of its published states. What is left out is reported in a warning.

    Raises
    ------
    InputError
        If a file or a column is missing.

    Examples
    --------
    The data are not part of this library. With a copy of them in the folder RTS-GMLC:

    >>> system = read_rts_gmlc("RTS-GMLC", storage=True, profile_outages=True)  # doctest: +SKIP
    """
    folder = source_folder(Path(path))
    if folder is None:
        raise InputError(f"{path}: there is no SourceData/timeseries_pointers.csv here")
    left = LeftOut(path)
    try:
        system = _system(folder, left, storage, profile_outages)
    except KeyError as error:
        raise InputError(f"{folder}: the column or entry {error} is missing") from None
    left.report()
    return system


def _read(folder: Path, relative: str) -> pd.DataFrame:
    """The pointers spell one folder in another letter case than it has."""
    path = folder
    for part in PureWindowsPath(relative).parts:
        if (path / part).exists():
            path = path / part
        else:
            alike = (entry for entry in path.glob("*") if entry.name.lower() == part.lower())
            path = next(alike, path / part)
    return pd.read_csv(checked_file(path))


def _system(folder: Path, left: LeftOut, storage: bool, profile_outages: bool) -> System:
    gen = _read(folder, "gen.csv")
    bus = _read(folder, "bus.csv")
    series_mw = _day_ahead_mw(folder)
    plants = gen[~gen["Unit Type"].isin(["STORAGE", "CSP"]) & (gen["PMax MW"] > 0)]
    units = _our_columns(plants, _UNIT_COLUMNS | {"Scheduled Maint Weeks": "maintenance_weeks"})
    varying = [name for name in units["name"] if ("PMax MW", name) in series_mw]
    if not profile_outages:
        firm = units["name"].isin(varying) & (units["forced_outage_rate"] > 0)
        what = "forced outages of units with a series; profile_outages=True keeps them"
        left.note(what, units["name"][firm])
        units.loc[firm, "forced_outage_rate"] = 0.0
    stores = gen[gen["Unit Type"].isin(["STORAGE", "CSP"])]
    left.note("synchronous condensers", gen["GEN UID"][gen["PMax MW"] == 0])
    left.note("reserve products and least outputs")
    further = {}
    if storage and len(stores):
        further = _storage(folder, stores)
    else:
        left.note("stores; storage=True keeps them", stores["GEN UID"])
    return System(
        units,
        _load_mw(bus, series_mw),
        _our_columns(bus, _BUS_COLUMNS),
        _branches(folder, left),
        unit_capacity_mw=pd.DataFrame({name: series_mw["PMax MW", name] for name in varying}),
        storage=further.get("storage"),
        storage_inflow_mw=further.get("storage_inflow_mw"),
        # The data give each unit's weeks of maintenance, but no schedule.
        confirmed=["maintenance"],
    )


def _our_columns(table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    return table[list(columns)].rename(columns=columns)


def _day_ahead_pointers(folder: Path, parameters: list[str]) -> pd.DataFrame:
    pointers = _read(folder, "timeseries_pointers.csv")
    return pointers[
        (pointers["Simulation"] == "DAY_AHEAD") & pointers["Parameter"].isin(parameters)
    ]


def _hourly(folder: Path, file: str) -> pd.DataFrame:
    table = _read(folder, file)
    days = pd.to_datetime(table[["Year", "Month", "Day"]])
    return table.set_axis(days + pd.to_timedelta(table["Period"] - 1, unit="h"))


def _day_ahead_mw(folder: Path) -> dict[tuple[str, str], pd.Series]:
    """By parameter, and by unit or area."""
    pointers = _day_ahead_pointers(folder, ["PMax MW", "MW Load"])
    series_mw = {}
    for file, own in pointers.groupby("Data File"):
        table = _hourly(folder, str(file))
        # The files hold MW already; the pointers' scaling factors are only their peaks.
        for parameter, name in zip(own["Parameter"], own["Object"].astype(str), strict=True):
            series_mw[parameter, name] = table[name]
    return series_mw


def _load_mw(bus: pd.DataFrame, series_mw: dict[tuple[str, str], pd.Series]) -> pd.DataFrame:
    """Each area's load, shared among its buses like their peaks."""
    shares = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    return pd.DataFrame(
        {
            name: series_mw["MW Load", str(area)] * share
            for name, area, share in zip(bus["Bus ID"], bus["Area"], shares, strict=True)
            if share
        }
    )


def _storage(folder: Path, stores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The storage table and its inflow. A solar thermal plant is a store that only the sun fills."""
    reservoirs = _read(folder, "storage.csv")
    heads = reservoirs[reservoirs["position"] == "head"].set_index("GEN UID").loc[stores["GEN UID"]]
    is_battery = stores["Unit Type"] == "STORAGE"
    table = _our_columns(stores, _UNIT_COLUMNS | {"PMax MW": "power_mw"}).assign(
        charge_mw=stores["PMax MW"].where(is_battery, 0),
        energy_mwh=1000 * heads["Max Volume GWh"].to_numpy(),
        initial_mwh=1000 * heads["Initial Volume GWh"].to_numpy(),
        reservoir_charge_mw=1000 * heads["Inflow Limit GWh"].to_numpy(),
        efficiency=(stores["Storage Roundtrip Efficiency"] / 100).where(is_battery, 1),
    )
    # A pointer names the reservoir, and the column of its file names the plant.
    files = _day_ahead_pointers(folder, ["Natural_Inflow"]).set_index("Object")["Data File"]
    inflow_mw = {
        name: _hourly(folder, files[heads.loc[name, "Storage"]])[name]
        for name in stores["GEN UID"][~is_battery]
    }
    return {"storage": table} | (
        {"storage_inflow_mw": pd.DataFrame(inflow_mw)} if inflow_mw else {}
    )


def _branches(folder: Path, left: LeftOut) -> pd.DataFrame:
    branch = _read(folder, "branch.csv")
    lines = _our_columns(branch, _LINE_COLUMNS)
    lines["reactance_pu"] = branch["X"] * branch["Tr Ratio"].replace(0, 1)
    links = (
        _read(folder, "dc_branch.csv") if (folder / "dc_branch.csv").exists() else pd.DataFrame()
    )
    if not len(links):
        return lines
    left.note("the losses and the derated states of DC lines", links["UID"])
    return join_tables([lines, _dc_lines(links)])


def _dc_lines(links: pd.DataFrame) -> pd.DataFrame:
    """The states cover the converters too, which fail far more often than the line between them.

    State 0 has no capacity, and state 3 all of it.
    """
    probability = links[[f"Line Outage Prob {state}" for state in range(4)]].to_numpy()
    percent = links[[f"Line Outage Loading {state}" for state in (1, 2, 3)]].to_numpy()
    lost_share = probability[:, 0] + (probability[:, 1:] * (1 - percent / 100)).sum(axis=1)
    derated_h_per_yr = probability[:, :3].sum(axis=1) * HOURS_PER_YEAR
    return _our_columns(links, _END_COLUMNS | {"MW Load": "rating_mw"}).assign(
        forced_outage_rate=lost_share,
        mttr_h=derated_h_per_yr / links["Line Outage Rate 3"],
        controllable=True,
    )
