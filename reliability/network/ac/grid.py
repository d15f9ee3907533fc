"""A network as AC flow takes it: admittances in per unit, and the limits of its buses and units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliability.model.ac_data import MISSING_FOR_AC, AcBranches, AcBuses, AcData
from reliability.model.arrays import Bools, Floats, Ints
from reliability.model.checked import Checked
from reliability.model.errors import InputError
from reliability.model.grid import BASE_MVA
from reliability.model.system import System, arrays_of
from reliability.network.ac.block_factors import Pattern, pattern_for
from reliability.network.ac.start import Start, start_for
from reliability.network.factorization import elimination_order
from reliability.network.topology import Network, network_of

Complexes = NDArray[np.complex128]
# A bus coupler has no impedance, and so no admittance. At this reactance, 1,000 MVA move the
# voltage by a ten-thousandth.
_COUPLER_REACTANCE_PU = 1e-5
# A MW of load is worth from 1 to 1 plus this, by its rank. That is below any difference in losses that
# matters, so the rank only breaks ties.
_WORTH_OF_RANK = 1e-3


class Grid(NamedTuple):
    """Per unit is of ``base_mva``, the mean peak of the load buses, so one tolerance suits any system.

    Branch ``k`` has the ends ``2 k`` and ``2 k + 1``, at its from and its to bus. The power into the
    end at bus ``i`` is ``own V_i^2 + mutual V_i V_j exp(j (angle_i - angle_j))``. ``links`` are the
    controllable branches. ``node`` is each bus's place in the ``pattern``, and ``entry`` each branch's.
    """

    base_mva: float
    from_bus: Ints
    to_bus: Ints
    own: Complexes
    mutual: Complexes
    controllable: Bools
    links: Ints
    mvar_per_mw: Floats
    shunt_pu: Floats
    min_voltage_pu: Floats
    max_voltage_pu: Floats
    start: Start
    worth: Floats
    node: Ints
    entry: Ints
    pattern: Pattern


def require_ac_data(system: Checked) -> AcData:
    """Raise unless AC flow has all that it needs, and can honour all of the system."""
    if system.needs_time_order or system.energy_limits:
        raise InputError(
            "AC flow solves each state on its own, so it cannot follow stores, energy limits or "
            'limited calls on load relief; flow="dc" can'
        )
    if system.interfaces:
        raise InputError('AC flow cannot hold their limits; flow="dc" can', table="interfaces")
    if system.sharing != "priority":
        raise InputError(
            f"sharing: AC flow sheds where that saves the most, and cannot follow {system.sharing!r}; "
            'flow="dc" can'
        )
    return system.ac_data


def ac_network_of(system: System) -> Network:
    """The network under DC flow, from which an AC study starts, if the system allows one."""
    require_ac_data(arrays_of(system))
    return network_of(system, "dc")


def grid_of(network: Network) -> Grid:
    """The AC form of a network whose system has passed :func:`require_ac_data`."""
    buses = network.system.ac_data.buses
    branches = network.system.ac_data.branches
    peaks_mw = network.peak_mw[network.peak_mw > 0]
    base_mva = float(peaks_mw.mean()) if len(peaks_mw) else BASE_MVA
    controllable = np.isnan(branches.reactance_pu)
    own, mutual = _admittances(branches, controllable)
    node = elimination_order(network.size, network.from_bus, network.to_bus)
    pattern, entry = pattern_for(network.size, node[network.from_bus], node[network.to_bus])
    # Arrays are copied, as a kernel is compiled anew for those that are read-only.
    return Grid(
        base_mva=base_mva,
        from_bus=network.from_bus.copy(),
        to_bus=network.to_bus.copy(),
        own=own * BASE_MVA / base_mva,
        mutual=mutual * BASE_MVA / base_mva,
        controllable=controllable,
        links=np.flatnonzero(controllable),
        mvar_per_mw=_mvar_per_mw(network, buses),
        shunt_pu=buses.shunt_mvar / base_mva,
        min_voltage_pu=buses.min_voltage_pu.copy(),
        max_voltage_pu=buses.max_voltage_pu.copy(),
        start=start_for(network, buses, branches, np.abs(mutual[::2])),
        worth=1 + _WORTH_OF_RANK * (network.tier + 1) / (network.tier.max() + 1),
        node=node,
        entry=entry,
        pattern=pattern,
    )


def _admittances(branches: AcBranches, controllable: Bools) -> tuple[Complexes, Complexes]:
    """The conjugates of each end's own and mutual admittance, on 100 MVA."""
    impedance = np.where(controllable, 1.0, branches.resistance_pu + 1j * branches.reactance_pu)
    impedance[impedance == 0] = 1j * _COUPLER_REACTANCE_PU
    series = np.where(controllable, 0.0, 1 / impedance)
    with_shunt = series + (branches.conductance_pu + 1j * branches.charging_pu) / 2
    ratio = branches.tap * np.exp(1j * np.radians(branches.phase_shift_deg))
    own = np.column_stack([with_shunt / branches.tap**2, with_shunt])
    mutual = np.column_stack([-series / ratio.conj(), -series / ratio])
    return np.conj(own, dtype=complex).ravel(), np.conj(mutual, dtype=complex).ravel()


def _mvar_per_mw(network: Network, buses: AcBuses) -> Floats:
    """The ratio that each load keeps: that of the peaks in its table, or else at its highest MW."""
    stated = network.stated or network
    assert stated.system.buses is not None
    table = stated.system.buses.table
    in_table_mw = stated.system.buses.peak_load_mw
    peak_mw = np.where(in_table_mw > 0, in_table_mw, stated.peak_mw)
    has_load = peak_mw > 0
    table.refuse(has_load & np.isnan(buses.peak_load_mvar), "peak_load_mvar", MISSING_FOR_AC)
    cause = (
        "{} has no power factor, as the bus has no MW; give it as min_mvar and max_mvar, negated"
    )
    table.refuse(~has_load & (np.abs(buses.peak_load_mvar) > 0), "peak_load_mvar", cause)
    return np.asarray(np.nan_to_num(buses.peak_load_mvar) / np.where(has_load, peak_mw, 1))
