"""The source data of RTS-GMLC, as published."""

from pathlib import Path, PureWindowsPath

import pandas as pd

from reliability.io.case import PathLike
from reliability.io.foreign import LeftOut
from reliability.io.sheets import checked_file
from reliability.model.checked import NO_MAINTENANCE
from reliability.model.errors import InputError
from reliability.model.system import System


def source_folder(path: Path) -> Path | None:
    """The SourceData folder at or under a path, if there is one."""
    places = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    return next((place for place in places if (place / "timeseries_pointers.csv").is_file()), None)


def read_rts_gmlc(
    path: PathLike, *, storage: bool = False, profile_outages: bool = False
) -> System:
    """RTS-GMLC with its network and day-ahead series, from the folder that holds SourceData.

    Wind, solar and hydro follow their series, and fail only with ``profile_outages``. ``storage`` adds
    the battery, which only a sequential simulation can dispatch. What is left out is reported in a warning.
    """
    folder, left = source_folder(Path(path)), LeftOut(path)
    if folder is None:
        raise InputError(f"{path}: there is no SourceData/timeseries_pointers.csv here")
    try:
        system = _system(folder, left, storage, profile_outages)
    except KeyError as error:
        raise InputError(f"{folder}: the column or entry {error} is missing") from None
    left.report()
    return system


def _read(folder: Path, relative: str) -> pd.DataFrame:
    """The pointers spell one folder in another letter case than it has."""
    for part in PureWindowsPath(relative).parts:
        others = [entry for entry in folder.glob("*") if entry.name.lower() == part.lower()]
        folder = folder / part if (folder / part).exists() or not others else others[0]
    return pd.read_csv(checked_file(folder))


def _system(folder: Path, left: LeftOut, storage: bool, profile_outages: bool) -> System:
    gen, bus, branch, pointers = (
        _read(folder, f"{name}.csv") for name in ("gen", "bus", "branch", "timeseries_pointers")
    )
    pointers = pointers[
        (pointers["Simulation"] == "DAY_AHEAD") & pointers["Parameter"].isin(["PMax MW", "MW Load"])
    ]
    files = {}
    for name in pointers["Data File"].unique():
        table = _read(folder, name)
        files[name] = table.set_axis(
            pd.to_datetime(table[["Year", "Month", "Day"]])
            + pd.to_timedelta(table["Period"] - 1, unit="h")
        )
    # The files hold MW already; the pointers' scaling factors are only their peaks.
    series = {
        (what, str(name)): files[file][str(name)]
        for what, name, file in pointers[["Parameter", "Object", "Data File"]].itertuples(
            index=False
        )
    }
    share = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    load = pd.DataFrame(
        {
            name: series["MW Load", str(area)] * part
            for name, area, part in zip(bus["Bus ID"], bus["Area"], share, strict=True)
            if part
        }
    )
    stores, plain = (
        gen[gen["Unit Type"] == "STORAGE"],
        gen[~gen["Unit Type"].isin(["STORAGE", "CSP"]) & (gen["PMax MW"] > 0)],
    )
    columns = {
        "GEN UID": "name",
        "Bus ID": "bus",
        "PMax MW": "capacity_mw",
        "FOR": "forced_outage_rate",
        "MTTR Hr": "mttr_h",
        "Unit Type": "type",
    }
    units = (
        plain[list(columns)]
        .rename(columns=columns)
        .assign(maintenance_weeks=plain["Scheduled Maint Weeks"])
    )
    profiles = pd.DataFrame(
        {name: series["PMax MW", name] for name in units["name"] if ("PMax MW", name) in series}
    )
    if not profile_outages:
        firm = units["name"].isin(profiles.columns) & (units["forced_outage_rate"] > 0)
        left.note(
            "forced outages of units with a series; profile_outages=True keeps them",
            units["name"][firm],
        )
        units.loc[firm, "forced_outage_rate"] = 0.0
    left.note("solar thermal plants", gen["GEN UID"][gen["Unit Type"] == "CSP"])
    left.note("synchronous condensers", gen["GEN UID"][gen["PMax MW"] == 0])
    left.note(
        "DC lines",
        _read(folder, "dc_branch.csv")["UID"] if (folder / "dc_branch.csv").exists() else [],
    )
    left.note("storage; storage=True keeps it", [] if storage else stores["GEN UID"])
    left.note("reserve products and least outputs")
    batteries = None
    if storage:
        heads = (
            _read(folder, "storage.csv")
            .query("position == 'head'")
            .set_index("GEN UID")
            .loc[stores["GEN UID"]]
        )
        batteries = (
            stores[list(columns)]
            .rename(columns=columns)
            .rename(columns={"capacity_mw": "power_mw"})
            .assign(
                energy_mwh=1000 * heads["Max Volume GWh"].to_numpy(),
                initial_mwh=1000 * heads["Initial Volume GWh"].to_numpy(),
                efficiency=stores["Storage Roundtrip Efficiency"] / 100,
            )
        )
    lines = {
        "UID": "name",
        "From Bus": "from_bus",
        "To Bus": "to_bus",
        "Cont Rating": "rating_mw",
        "Perm OutRate": "failure_rate_per_yr",
        "Duration": "mttr_h",
    }
    units.attrs[NO_MAINTENANCE] = True
    return System(
        units,
        load,
        {
            "name": bus["Bus ID"],
            "peak_load_mw": bus["MW Load"],
            "voltage_kv": bus["BaseKV"],
            "area": bus["Area"],
        },
        branch[list(lines)]
        .rename(columns=lines)
        .assign(reactance_pu=branch["X"] * branch["Tr Ratio"].replace(0, 1)),
        unit_capacity_mw=profiles,
        storage=batteries,
    )
