"""A store with no stated level starts with what the repeating period leaves in it."""

import numpy as np
import pytest

from reliability import InputError, System, Unit, simulation


def test_a_battery_starts_with_what_the_last_hours_leave():
    # The last two hours have 6 MW to spare, and the first is 20 MW short.
    system = System(
        [Unit(100, 0)], [120, 100, 94, 94], storage=[{"power_mw": 50, "energy_mwh": 100}]
    )
    assert simulation.sequential(system, 2).eens == pytest.approx(20 - 12)


def reservoir(inflow_mw, energy_mwh, **more):
    """Each hour of the first half of the year lacks 10 MW. Water comes in a tenth of it, in autumn."""
    inflow = np.zeros(8760)
    inflow[6570:7446] = inflow_mw
    lake = {"name": "lake", "power_mw": 20, "charge_mw": 0, "energy_mwh": energy_mwh, **more}
    load = [110] * 4380 + [100] * 4380
    return System([Unit(100, 0)], load, storage=[lake], storage_inflow_mw={"lake": inflow})


@pytest.mark.parametrize(
    ("inflow_mw", "energy_mwh", "lost_mwh"),
    [(100, 30_000, 43_800 - 30_000), (20, 1e5, 43_800 - 17_520), (51, 1e7, 0)],
    ids=["it spills", "it runs dry", "it takes centuries to fill"],
)
def test_a_reservoir_starts_with_the_water_of_the_autumn_before(inflow_mw, energy_mwh, lost_mwh):
    assert simulation.sequential(reservoir(inflow_mw, energy_mwh), 2).eens == pytest.approx(
        lost_mwh
    )


def test_a_stated_level_stands():
    assert simulation.sequential(reservoir(100, 30_000, initial_mwh=0), 2).eens == pytest.approx(
        43_800
    )


def test_a_store_that_nothing_fills_starts_empty():
    assert simulation.sequential(reservoir(0, 30_000), 2).eens == pytest.approx(43_800)


def test_an_outage_that_has_drained_a_store_goes_on_into_the_first_hour():
    """A share exp(-d / r) of the time in outages of mean length r lies beyond a store of d hours."""
    store = {"power_mw": 50, "charge_mw": 1e6, "energy_mwh": 50 * 6}
    system = System([Unit(1e6, 0.1, 12)], [50] * 8, storage=[store])
    result = simulation.sequential(system, 40_000)
    assert abs(result.hlole - 8 * 0.1 * np.exp(-6 / 12)) < 3.5 * result.std_error("hlole")


def standby_reservoir(rts, inflow_mwh, **more):
    """The RTS draws about 1,100 MWh a year from it, most of that in a few bad years."""
    inflow_mw = np.zeros(8736)
    inflow_mw[6000:8000] = inflow_mwh / 2000
    lake = {"name": "lake", "power_mw": 400, "charge_mw": 0, "energy_mwh": 20_000, **more}
    return System(
        rts.units, rts.load, maintenance=[], storage=[lake], storage_inflow_mw={"lake": inflow_mw}
    )


def test_a_reservoir_that_wanders_for_centuries_needs_a_stated_level(rts):
    with pytest.raises(InputError, match="'lake' does not settle.*give initial_mwh"):
        simulation.sequential(standby_reservoir(rts, 800), 10)
    full = simulation.sequential(standby_reservoir(rts, 800, initial_mwh=20_000), 200)
    assert full.eens < 1176 / 4


def test_a_reservoir_that_is_mostly_empty_saves_just_its_inflow(rts):
    """Without it the EENS is the published 1,176 MWh."""
    result = simulation.sequential(standby_reservoir(rts, 100), 4000)
    assert abs(result.eens - (1176 - 100)) < 3.5 * result.std_error("eens")
