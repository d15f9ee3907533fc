"""Test systems of generation and transmission."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from reliability.model.errors import InputError, choice
from reliability.model.system import System

DATA = Path(__file__).parent / "data"
# Hours in service, derated to half and on forced outage (Allan 1986, Table X).
_DERATED_HOURS = {"U400-1": (1100, 100, 100), "U400-2": (1100, 100, 100), "U350-1": (1150, 60, 70)}


def tables(case: str) -> dict[str, pd.DataFrame]:
    """The tables of a bundled case, by name."""
    files = (DATA / case).glob("*.csv")
    return {file.stem: pd.read_csv(file) for file in files}


def ieee_rts(*, derated: bool | Sequence[str] = False, maintenance: bool = False) -> System:
    """The IEEE Reliability Test System of 1979: 32 units, 24 buses and 8,736 hours of load.

    The options come from Allan, Billinton and Abdel-Gawad (1986).

    Parameters
    ----------
    derated : bool or sequence of str
        Gives a half-capacity state to U400-1, U400-2 and U350-1, or to those of them that are named.
        The paper has no rates for these states, so FLOL is then unknown.
    maintenance : bool
        Whether to add the paper's maintenance plan.

    Returns
    -------
    System
        The units, the network and the hourly load.

    Examples
    --------
    >>> ieee_rts()
    <System: 32 units, 3,405 MW; peak load 2,850 MW over 8,736 h; 24 buses, 38 branches>
    """
    case = tables("ieee_rts")
    units = _with_derated_states(case["units"], _derated_names(derated))
    tables_of_rts = units, case["load"], case["buses"], case["branches"]
    if maintenance:
        return System(*tables_of_rts, maintenance=pd.read_csv(DATA / "ieee_rts_maintenance.csv"))
    # The published base case has no maintenance, though the units have their weeks.
    return System(*tables_of_rts, confirmed=["maintenance"])


def _derated_names(derated: bool | Sequence[str]) -> list[str]:
    if isinstance(derated, bool):
        return list(_DERATED_HOURS) if derated else []
    if isinstance(derated, int):
        raise InputError("derated: give True, or the names of the units")
    if not derated:
        return []
    names = [derated] if isinstance(derated, str) else derated
    return [choice(name, "derated", list(_DERATED_HOURS)) for name in names]


def _with_derated_states(units: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    if not names:
        return units
    chosen = units["name"].isin(names)
    return units.assign(
        forced_outage_rate=units["forced_outage_rate"].mask(chosen),
        mttr_h=units["mttr_h"].mask(chosen),
        state_capacities_mw=units["capacity_mw"][chosen].map(lambda mw: (mw, mw / 2, 0)),
        state_hours=units["name"][chosen].map(_DERATED_HOURS),
    )


def _system_of(name: str) -> System:
    case = tables(name)
    return System(case["units"], case["load"], case.get("buses"), case.get("branches"))


def rbts() -> System:
    """The Roy Billinton Test System (Billinton and others 1989): 11 units, 6 buses, 8,736 hours.

    Returns
    -------
    System
        The units, the network and the hourly load.

    Examples
    --------
    >>> rbts()
    <System: 11 units, 240 MW; peak load 185 MW over 8,736 h; 6 buses, 9 branches>
    """
    return _system_of("rbts")


def modified_rbts(peak_load_mw: float = 300) -> System:
    """The RBTS with every unit doubled, which leaves its lines as the weak part.

    Parameters
    ----------
    peak_load_mw : float
        The peak in MW. Li (2003, section 5.3) studies peaks from 260 to 340 MW.

    Returns
    -------
    System
        Each unit's twin has its name with a "b" added.

    Examples
    --------
    >>> modified_rbts(peak_load_mw=260)
    <System: 22 units, 480 MW; peak load 260 MW over 8,736 h; 6 buses, 9 branches>
    """
    return _with_twin_units(rbts()).with_peak_load(peak_load_mw)


def modified_rts(peak_load_mw: float = 5100) -> System:
    """The IEEE RTS with every unit doubled.

    Parameters
    ----------
    peak_load_mw : float
        The peak in MW. Li (2003, section 5.5) studies peaks from 4,700 to 5,500 MW.

    Returns
    -------
    System
        Each unit's twin has its name with a "b" added.

    Examples
    --------
    >>> modified_rts()
    <System: 64 units, 6,810 MW; peak load 5,100 MW over 8,736 h; 24 buses, 38 branches>
    """
    return _with_twin_units(ieee_rts()).with_peak_load(peak_load_mw)


def weakened_rts() -> System:
    """Li's other modified RTS (section 4.5.4): 25 % more load, eight more units, seven fewer branches.

    Returns
    -------
    System
        Each added unit has the name of the one that it copies, with a "b" added.

    Examples
    --------
    >>> weakened_rts()
    <System: 40 units, 4,304 MW; peak load 3,562.5 MW over 8,736 h; 24 buses, 31 branches>
    """
    system = ieee_rts()
    units = system.units
    branches = tables("ieee_rts")["branches"]
    copied = ["U76-1", "U76-3", "U197-1", "U50-1", "U50-2", "U50-3", "U50-4", "U350-1"]
    added = units[units["name"].isin(copied)]
    removed = branches["name"].isin([f"L{number}" for number in (2, 3, 14, 18, 26, 34, 36)])
    system = system.with_units(added.assign(name=added["name"] + "b"))
    system = system.replace(branches=branches[~removed])
    return system.with_peak_load(1.25 * system.peak_load_mw)


def _with_twin_units(system: System) -> System:
    return system.with_units(system.units.assign(name=system.units["name"] + "b"))


def epri_three_unit() -> System:
    """The three units and one week of load of EPRI EL-1773, appendix B.

    Returns
    -------
    System
        The units and the load, with no network.

    Examples
    --------
    >>> epri_three_unit()
    <System: 3 units, 450 MW; peak load 400 MW over 168 h>
    """
    return _system_of("epri_three_unit")


def epri_six_bus() -> System:
    """The six buses of EPRI EL-1773, appendices D and E. Its five loads are five steps of an hour.

    Returns
    -------
    System
        The units, the network and the load.

    Examples
    --------
    >>> epri_six_bus()
    <System: 3 units, 1,050 MW; peak load 900 MW over 5 h; 6 buses, 13 branches>
    """
    return _system_of("epri_six_bus")
