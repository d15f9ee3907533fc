"""The elements and devices of an OpenDSS circuit, as rows of the components table."""

import math
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from reliability.io.formats.foreign import LeftOut
from reliability.io.formats.opendss.circuit import DEVICES, Device, Element
from reliability.io.formats.opendss.faults import Defaults
from reliability.io.formats.opendss.nodes import Nodes

# Between the names of the elements that are one component.
JOINER = " + "
_Row = dict[str, object]


def components_table(
    elements: list[Element],
    devices: dict[str, list[Device]],
    nodes: Nodes,
    defaults: Defaults,
    left: LeftOut,
) -> tuple[pd.DataFrame, list[str]]:
    """Elements between the same nodes are one component, but for three-phase ones with devices.

    Without devices, a fault on one takes out all. With fewer phases, what is behind them needs all.
    Also returns the devices on single phases that thus act as one.
    """
    banks: dict[object, list[Element]] = defaultdict(list)
    for element in elements:
        if element.phases >= 3 and element.name.lower() in devices:
            banks[element.name].append(element)
        else:
            banks[frozenset(map(nodes.at, element.ends)), element.open].append(element)
    unused = dict(devices)
    rows: list[_Row] = []
    side_by_side = []
    ganged = []
    for bank in banks.values():
        bank.sort(key=lambda element: element.name)
        own = []
        for element in bank:
            own += unused.pop(element.name.lower(), [])
        own.sort()
        rows += _bank_rows(bank, own, nodes, defaults)
        if len(bank) > 1 and own and not bank[0].open:
            ganged += [device.name for device in own]
        elif len(bank) > 1 and bank[0].phases >= 3:
            side_by_side += [element.name for element in bank]
    left.note("separate outages of elements in parallel that have no devices", side_by_side)
    stray = [device.name for own in unused.values() for device in own]
    left.note("devices on nothing that is read", stray)
    return pd.DataFrame(rows), ganged


def _bank_rows(
    bank: list[Element], devices: list[Device], nodes: Nodes, defaults: Defaults
) -> Iterator[_Row]:
    """One component for the elements, and their devices between it and its nodes."""
    name = JOINER.join(element.name for element in bank)
    kinds = {element.kind for element in bank}
    kind = next(kind for kind in ("transformer", "line", "switch") if kind in kinds)
    ends = {end.bus: nodes.at(end) for end in bank[0].ends}
    placed = set()
    # Only one of the components in series is the open point.
    has_open_point = False
    for device in devices:
        if (device.bus, device.kind) in placed or device.kind == kind:
            continue
        placed.add((device.bus, device.kind))
        # The device goes in at that end, and the element then ends behind it.
        outer = ends[device.bus]
        inner = f"behind {device.name}"
        ends[device.bus] = inner
        is_open = device.open and not has_open_point
        row = _row(device.name, device.type, (outer, inner), is_open, defaults)
        yield row | {"kind": device.kind, "fuse_saving": device.fuse_saving}
        if device.open:
            has_open_point = True

    is_open = (bank[0].open or any(device.open for device in devices)) and not has_open_point
    one, other, *further = ends.values()
    faults = [element.faults for element in bank]
    rate = sum(own.permanent for own in faults)
    hours = sum(own.permanent * own.repair_h for own in faults)
    yield _row(name, kind, (one, other), is_open, defaults) | {
        "failure_rate_per_yr": rate,
        "temporary_rate_per_yr": sum(own.temporary for own in faults),
        "repair_h": hours / rate if rate else faults[0].repair_h,
    }
    # The faults of a transformer with more windings are all on its first two.
    never = {"failure_rate_per_yr": 0.0, "temporary_rate_per_yr": 0.0, "planned_rate_per_yr": 0.0}
    for winding, node in enumerate(further, 3):
        yield _row(f"{name} winding {winding}", kind, (other, node), is_open, defaults) | never


def _row(name: str, kind: str, ends: tuple[str, str], is_open: bool, defaults: Defaults) -> _Row:
    switching_h = math.nan
    if is_open or kind in DEVICES.values():
        switching_h = defaults.get("switch", {}).get("switching_h", math.nan)
    given = {
        column: value for column, value in defaults.get(kind, {}).items() if "km" not in column
    }
    return {
        "name": name,
        "kind": kind,
        "from_node": ends[0],
        "to_node": ends[1],
        "normally_open": is_open,
        "failure_rate_per_yr": 0.0,
        "temporary_rate_per_yr": 0.0,
        "fuse_saving": False,
        "switching_h": switching_h,
        **given,
    }
