"""Networks of PyPSA, with their time series and stores."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from reliability.io.foreign import LeftOut
from reliability.io.transmission import Transmission
from reliability.model.arguments import TableLike
from reliability.model.errors import InputError, listed, shown
from reliability.model.grid import BASE_MVA
from reliability.model.system import System
from reliability.runtime.extras import extra

_ELECTRIC = {"", "ac", "dc", "electricity", "low voltage"}
_SHEDDING = re.compile(r"^load$|shed|unserved|voll|lost.?load", re.IGNORECASE)
_SIZES = {"generators": "p_nom", "links": "p_nom", "storage_units": "p_nom", "stores": "e_nom"}
_SIZES |= {"lines": "s_nom", "transformers": "s_nom"}


def from_pypsa(
    network: Any, *, unit_outages: TableLike | None = None, branch_outages: TableLike | None = None
) -> System:
    """The electric part of a PyPSA network, or of the file or folder that it was exported to.

    The outage data are as for :func:`read_matpower`, or a table by ``group``, which is the carrier.
    What is extendable has its optimal size if the network is solved. Links are controllable branches.
    A store on a bus of its own, with links to one other bus, becomes storage there. A link from a bus
    of fuel is a unit. Generators that stand for load shedding are left out, as they would hide it.
    """
    if isinstance(network, str | os.PathLike):
        if not os.path.exists(network):
            raise InputError(f"{network}: there is no such file or folder")
        network = extra("pypsa", "pypsa").Network(network)
    if not hasattr(network, "snapshot_weightings"):
        raise InputError(f"expected a PyPSA network, got {shown(network)}")
    return _Reader(network).system(unit_outages, branch_outages)


class _Reader:
    """``live`` has the active components, with their ``size``. ``more`` gathers the system's tables."""

    def __init__(self, network: Any) -> None:
        if isinstance(network.snapshots, pd.MultiIndex):
            raise InputError(
                "PyPSA network: it has investment periods; select the snapshots of one"
            )
        self.n, self.left = network, LeftOut("PyPSA network")
        if len(network.lines) or len(network.transformers):
            self.n = network.copy()
            self.n.calculate_dependent_values()
        self.step_h, self.steps = self._timeline()
        self.live = {kind: self._active(kind) for kind in ("loads", *_SIZES)}
        self.more: dict[str, Any] = {"storage": []}

    def _timeline(self) -> tuple[float, pd.Index]:
        hours, stamps = self.n.snapshot_weightings["generators"].to_numpy(), self.n.snapshots
        if not np.allclose(hours, hours[0]):
            raise InputError(
                "PyPSA network: its snapshots differ in weight, so they are not even steps"
            )
        dated = isinstance(stamps, pd.DatetimeIndex)
        if dated and not np.allclose(np.diff(stamps) / np.timedelta64(1, "h"), hours[0]):
            self.left.note(
                f"the timestamps, which are not {hours[0]:g} h apart as their weights say"
            )
            dated = False
        return float(hours[0]), stamps.rename(None) if dated else pd.RangeIndex(len(stamps))

    def _active(self, kind: str) -> pd.DataFrame:
        table = getattr(self.n, kind).rename_axis("name").copy()
        if "active" in table:
            self.left.note(f"inactive {kind}", table.index[~table["active"].astype(bool)])
            table = table[table["active"].astype(bool)].copy()
        if size := _SIZES.get(kind):
            solved = any(getattr(self.n, k)[f"{s}_opt"].any() for k, s in _SIZES.items())
            open_ended = table[f"{size}_extendable"].astype(bool)
            self.left.note(
                "expansion, as the network is not solved", table.index[open_ended & (not solved)]
            )
            table["size"] = table[size].mask(open_ended & solved, table[f"{size}_opt"])
        return table

    def series(self, kind: str, column: str, table: pd.DataFrame) -> pd.DataFrame:
        """By step and row, whether it varies or not."""
        varying = getattr(self.n, f"{kind}_t")[column].reindex(
            self.n.snapshots, columns=table.index
        )
        return varying.fillna(table[column]).astype(float).set_axis(self.steps)

    def highest(self, profile: str, values: pd.DataFrame) -> pd.Series:
        """The highest values. The columns that vary also join a profile."""
        varying = values.loc[:, values.max() > values.min()]
        if varying.size:
            self.more[profile] = pd.concat([self.more.get(profile), varying], axis=1)
        return values.max()

    def mean(self, kind: str, column: str, table: pd.DataFrame) -> pd.Series:
        """A value that the model holds constant."""
        values = self.series(kind, column, table)
        varying = values.max() > values.min()
        self.left.note(
            f"the variation in {column}, of which the mean is taken", table.index[varying]
        )
        return values.mean().where(varying, values.max())

    def system(self, unit_outages: TableLike, branch_outages: TableLike) -> System:
        buses, live = self.n.buses, self.live
        folded = self._fold_stores()
        wired = pd.concat([live[k][e] for k in ("lines", "transformers") for e in ("bus0", "bus1")])
        electric = buses["carrier"].str.lower().isin(_ELECTRIC) | buses.index.isin(wired)
        electric = buses.index[electric & ~buses.index.isin(folded)]
        self.left.note("buses that are not electric", buses.index.difference([*electric, *folded]))
        for kind in ("loads", "generators", "storage_units", "stores"):
            live[kind] = live[kind][live[kind]["bus"].isin(electric)]
        links = live["links"]
        takes, gives = links["bus0"].isin(electric), links["bus1"].isin(electric)
        self.left.note("the demand of links to other carriers", links.index[takes & ~gives])
        self.left.note("limits on the fuel of links", links.index[gives & ~takes])
        ports = links.filter(regex=r"^bus[2-9]").isin(electric).any(axis=1)
        self.left.note("the further ports of links", links.index[ports])
        units = [self._generators(), self._fuelled(links[gives & ~takes])]
        branches = [*map(self._lines, ("lines", "transformers")), self._links(links[takes & gives])]
        self._storage_units()
        self._stores()

        grid = Transmission(
            self.left, *([n for t in own for n in t.index] for own in (units, branches))
        )
        grid.add_buses(electric, buses["v_nom"][electric])
        for table in units:
            grid.add_units(table.reset_index())
        for table in branches:
            grid.add_branches(table.reset_index())
        loads = live["loads"]
        if not len(loads):
            raise InputError(
                f"PyPSA network: no load is on an electric bus, of {listed(sorted(_ELECTRIC))}"
            )
        load_mw = self.series("loads", "p_set", loads).fillna(0) * -loads["sign"]
        load_mw = load_mw.T.groupby(loads["bus"]).sum().T.rename_axis(columns=None)
        grid.add_demand(load_mw.columns, load_mw.max().clip(lower=0))
        stores = [table for table in self.more["storage"] if len(table)]
        self.more["storage"] = pd.concat(stores).reset_index() if stores else None
        return grid.system(unit_outages, branch_outages, load_mw, step_h=self.step_h, **self.more)

    def _units(
        self, table: pd.DataFrame, bus: pd.Series, share: pd.DataFrame, mw: pd.Series
    ) -> pd.DataFrame:
        top = share.max().clip(lower=1)
        varying = share.max() > share.min()
        self.highest("unit_capacity_factor", share.clip(lower=0) / top)
        capacity_mw = mw * top.where(varying, share.max().clip(lower=0))
        return pd.DataFrame({"bus": bus, "group": table["carrier"], "capacity_mw": capacity_mw})

    def _generators(self) -> pd.DataFrame:
        table = self.live["generators"]
        shedding = np.array(
            [
                any(map(_SHEDDING.search, pair))
                for pair in zip(table.index, table["carrier"], strict=True)
            ],
            dtype=bool,
        )
        self.left.note("generators that stand for load shedding", table.index[shedding])
        self.left.note("generators that only draw power", table.index[table["sign"] < 0])
        table = table[~shedding & (table["sign"] > 0)]
        self.left.note("least outputs of units", (table["p_min_pu"] > 0).any())
        if "e_sum_max" in table and (limited := np.isfinite(table["e_sum_max"])).any():
            mwh = (table["e_sum_max"] * table["sign"])[limited]
            self.more["energy_limits"] = {"unit": mwh.index, "energy_mwh": mwh.to_numpy()}
        share = self.series("generators", "p_max_pu", table)
        return self._units(table, table["bus"], share, table["size"] * table["sign"])

    def _fuelled(self, links: pd.DataFrame) -> pd.DataFrame:
        mw = links["size"] * self.mean("links", "efficiency", links)
        return self._units(links, links["bus1"], self.series("links", "p_max_pu", links), mw)

    def _branches(self, kind: str, table: pd.DataFrame) -> pd.DataFrame:
        """Names may repeat from kind to kind, and then the later have their kind in front."""
        kinds = ["lines", "transformers", "links"]
        taken = {
            name for earlier in kinds[: kinds.index(kind)] for name in self.live[earlier].index
        }
        names = [f"{kind[:-1]} {name}" if name in taken else name for name in table.index]
        ends = table[["bus0", "bus1"]].set_axis(["from_bus", "to_bus"], axis=1)
        return ends.set_axis(pd.Index(names, name="name"))

    def _lines(self, kind: str) -> pd.DataFrame:
        table = self.live[kind]
        found = self._branches(kind, table)
        rating_mw = (self.series(kind, "s_max_pu", table) * table["size"]).set_axis(
            found.index, axis=1
        )
        direct = table["bus0"].map(self.n.buses["carrier"]) == "DC"
        return found.assign(
            rating_mw=self.highest("branch_rating_mw", rating_mw),
            reactance_pu=BASE_MVA * np.where(direct, table["r_pu_eff"], table["x_pu_eff"]),
            phase_shift_deg=table["phase_shift"].to_numpy() if "phase_shift" in table else 0.0,
        )

    def _links(self, links: pd.DataFrame) -> pd.DataFrame:
        found, efficiency = self._branches("links", links), self.mean("links", "efficiency", links)
        self.left.note(
            "the losses of links, which only lower their ratings", links.index[efficiency != 1]
        )
        for column, share in (
            ("rating_mw", self.series("links", "p_max_pu", links) * efficiency),
            ("reverse_rating_mw", -self.series("links", "p_min_pu", links)),
        ):
            mw = (share * links["size"]).fillna(0).clip(lower=0).set_axis(found.index, axis=1)
            found[column] = self.highest(f"branch_{column}", mw)
        return found.assign(controllable=True)

    def _storage_units(self) -> None:
        kind = "storage_units"
        table = self.live[kind]
        power_mw, charge_mw = (
            self.highest(
                f"storage_{name}",
                (way * self.series(kind, pu, table) * table["size"]).clip(lower=0),
            )
            for name, pu, way in (("power_mw", "p_max_pu", 1), ("charge_mw", "p_min_pu", -1))
        )
        charge, discharge = (
            self.mean(kind, f"efficiency_{way}", table) for way in ("store", "dispatch")
        )
        charge_mw, inflow_mw = charge_mw * (charge > 0), self.series(kind, "inflow", table)
        fed = inflow_mw.any()
        # PyPSA's inflow always passes the reservoir. Counted as the energy that it will deliver, it is
        # worth the same whether it is stored or not.
        delivered = discharge.where(fed, 1.0)
        if fed.any():
            self.more["storage_inflow_mw"] = (inflow_mw * delivered).loc[:, fed]
        self.left.note(
            "that inflow is stored without loss where there are pumps",
            table.index[fed & (charge_mw > 0)],
        )
        initial_mwh = table["state_of_charge_initial"].mask(
            table["cyclic_state_of_charge"].astype(bool)
        )
        self.more["storage"].append(
            table[["bus"]].assign(
                group=table["carrier"],
                power_mw=power_mw,
                charge_mw=charge_mw,
                energy_mwh=table["size"] * table["max_hours"] * delivered,
                initial_mwh=initial_mwh * delivered,
                charge_efficiency=(charge * delivered).where(charge_mw > 0, 1.0),
                discharge_efficiency=discharge / delivered,
                carry_over=1 - self.mean(kind, "standing_loss", table),
            )
        )

    def _fold_stores(self) -> list[str]:
        """Move each store that has a bus to itself to the far end of its links. Returns those buses."""
        live, folded = self.live, []
        stores, links = live["stores"], live["links"]
        busy = {
            bus for kind in ("loads", "generators", "storage_units") for bus in live[kind]["bus"]
        }
        busy |= {
            b
            for kind in ("lines", "transformers")
            for end in ("bus0", "bus1")
            for b in live[kind][end]
        }
        busy |= set(stores["bus"][stores["bus"].duplicated()])
        # Straight on an electric bus, a store can give all that it holds in one step.
        stores = stores.assign(
            power_mw=stores["size"] / self.step_h, charge_mw=stores["size"] / self.step_h
        )
        stores = stores.assign(charge_efficiency=1.0, discharge_efficiency=1.0)
        for name, bus in stores["bus"].items():
            into, out = links[links["bus1"] == bus], links[links["bus0"] == bus]
            far = {*into["bus0"], *out["bus1"]}
            if bus in busy or len(far) != 1 or max(len(into), len(out)) > 1:
                continue
            flows = [self._one_way(own, other) for own, other in ((into, out), (out, into))]
            (charge_mw, charge), (drawn_mw, discharge) = flows
            stores.loc[name, ["bus", "power_mw", "charge_mw"]] = (
                far.pop(),
                drawn_mw * discharge,
                charge_mw,
            )
            stores.loc[name, ["charge_efficiency", "discharge_efficiency"]] = charge, discharge
            links = links.drop([*into.index, *out.index])
            folded.append(bus)
        live["stores"], live["links"] = stores, links
        return folded

    def _one_way(self, own: pd.DataFrame, opposite: pd.DataFrame) -> tuple[float, float]:
        """The MW taken in and the efficiency of a link, or else of the opposite one in reverse."""
        links = own if len(own) else opposite
        efficiency = float(self.mean("links", "efficiency", links).iloc[0])
        share = float(self.mean("links", "p_max_pu" if len(own) else "p_min_pu", links).iloc[0])
        mw = max(share if len(own) else -share, 0) * float(links["size"].iloc[0])
        return (mw, efficiency) if len(own) else (mw, 1.0)

    def _stores(self) -> None:
        table = self.live["stores"]
        least_mwh, most_mwh = (
            self.mean("stores", f"e_{e}_pu", table) * table["size"] for e in ("min", "max")
        )
        columns = ["bus", "power_mw", "charge_mw", "charge_efficiency", "discharge_efficiency"]
        found = table[columns].assign(
            group=table["carrier"],
            energy_mwh=most_mwh - least_mwh,
            initial_mwh=(table["e_initial"] - least_mwh)
            .clip(lower=0)
            .mask(table["e_cyclic"].astype(bool)),
            carry_over=1 - self.mean("stores", "standing_loss", table),
        )
        taken = self.live["storage_units"].index
        self.more["storage"].append(
            found.rename(lambda name: f"store {name}" if name in taken else name)
        )
