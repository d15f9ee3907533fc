"""The indices: their names and units, and the formulas that all engines share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliability.model.arrays import Floats
from reliability.model.checked import Checked
from reliability.model.customers import Customers
from reliability.model.timeline import Timeline

MAIN = ("lolp", "lole", "hlole", "eens", "flol")
COUNTS_OF_CUSTOMERS = (
    "customers_not_supplied",
    "customer_flol",
    "customer_hlole",
    "customer_duration_h",
)

# name: (unit, meaning). Totals are over the load's period.
GLOSSARY = {
    "lolp": ("fraction", "share of the period spent short"),
    "lole": ("days", "sum of each day's highest loss probability"),
    "hlole": ("h", "time spent short"),
    "eens": ("MWh", "energy not supplied"),
    "flol": ("events", "times that supply falls short"),
    "duration_h": ("h", "mean length of a shortfall"),
    "xlol": ("MW", "mean depth of a shortfall"),
    "neens": ("ppm", "energy not supplied, in parts per million of the energy demanded"),
    "pel": ("%", "energy not supplied, in percent of the energy demanded"),
    "eir": ("fraction", "share of the energy demanded that is supplied"),
    "energy_demanded_mwh": ("MWh", "energy demanded, negative net load taken as none"),
    "popm": ("fraction", "probability of meeting the peak load"),
    "q": ("fraction", "product of each day's probability of meeting its peak"),
    "plol": ("fraction", "one minus q"),
    "q_hourly": ("fraction", "product of each step's probability of being met"),
    "plol_hourly": ("fraction", "one minus q_hourly"),
    "flol_daily": ("events", "frequency with the load rising once a day"),
    "duration_daily_h": ("h", "hlole over flol_daily"),
    "reserve_percent": ("%", "capacity above the peak load, in percent of that load"),
    "reserve_percent_of_capacity": ("%", "capacity above the peak load, in percent of capacity"),
    "plc": ("fraction", "probability of load curtailment: lolp"),
    "edlc": ("h", "expected duration of load curtailment: hlole"),
    "eflc": ("events", "expected frequency of load curtailment: flol"),
    "adlc": ("h", "average duration of load curtailment: duration_h"),
    "enlc": ("events", "failures and repairs during a shortfall, whether or not they end it"),
    "elc": ("MW", "load curtailed, summed over the events of enlc"),
    "edns": ("MW", "mean demand not supplied"),
    "edc": ("thousands", "damage cost: each bus's EENS times its IEAR, in the IEAR's currency"),
    "bpii": ("MW/MW", "elc over the peak load"),
    "bpeci": ("MWh/MW", "eens over the peak load"),
    "bpaci": ("MW", "elc over flol"),
    "mbeci": ("MW/MW", "edns over the peak load"),
    "severity": ("system minutes", "eens as minutes of the peak load"),
    "average_load_curtailed_mw": ("MW", "elc over enlc"),
    "average_energy_curtailed_mwh": ("MWh", "eens over enlc"),
    "average_duration_h": ("h", "hlole over enlc"),
    "max_load_curtailed_mw": ("MW", "largest curtailment in a state that was solved or sampled"),
    "max_energy_curtailed_mwh": ("MWh", "largest curtailment times mean duration of such a state"),
    "max_duration_h": (
        "h",
        "longest mean duration of such a state; a shortfall can last through many",
    ),
    "longest_event_h": ("h", "longest unbroken shortfall that was simulated"),
    "largest_event_mwh": ("MWh", "most energy that one simulated shortfall lost"),
    "deepest_hour_mw": ("MW", "highest mean shortfall of any simulated hour"),
    "lold": ("days", "days with any loss"),
    "any_loss": ("fraction", "probability of any loss in the period"),
    "cycle_h": ("h", "mean time from one shortfall to the next"),
    "var95": ("MWh", "unserved energy that one period in twenty exceeds"),
    "cvar95": ("MWh", "mean unserved energy of the worst period in twenty"),
    "dc_eens": ("MWh", "the EENS of the same states under DC flow"),
    "losses_eens": ("MWh", "what losses add to dc_eens"),
    "ratings_eens": ("MWh", "what ratings in MVA add to dc_eens"),
    "voltage_eens": ("MWh", "what limits on voltage and reactive power add to dc_eens"),
    "unsolved_eens": ("MWh", "what islands with no AC solution add to dc_eens, if blacked out"),
    "unsolved_h": ("h", "time with an island for which no AC solution was found"),
    "unsolved_states": ("states", "samples with an island for which no AC solution was found"),
    "customers_not_supplied": ("customers", "customers interrupted, each as often as it happens"),
    "customer_flol": ("interruptions", "times that the mean customer is interrupted"),
    "customer_hlole": ("h", "time that the mean customer is without supply"),
    "customer_duration_h": ("h", "customer_hlole over customer_flol"),
    "saifi": ("interruptions", "interruptions a year for the mean customer"),
    "saidi": ("h", "time without supply a year for the mean customer"),
    "caidi": ("h", "mean length of a customer's interruption"),
    "asai": ("fraction", "share of the year that the mean customer is supplied"),
    "asui": ("fraction", "one minus asai"),
    "aens": ("MWh", "energy not supplied for each customer"),
    "maifi_e": ("interruptions", "momentary interruptions a year for the mean customer"),
    "ecost": ("money", "cost of the interruptions"),
    "planned_saifi": ("interruptions", "planned interruptions a year for the mean customer"),
    "planned_saidi": ("h", "planned time without supply a year for the mean customer"),
    "planned_eens": ("MWh", "energy not supplied during planned work"),
    "largest_unit_reserve": ("units", "how many of the largest units that reserve covers"),
}
# The indices that grow with the length of the period, and so have a value per year.
TOTALS = frozenset(
    {*MAIN[1:], "lold", "energy_demanded_mwh", "flol_daily", "edlc", "eflc", "enlc", "elc", "edc"}
    | {"bpii", "bpeci", "severity", "limiting_h", "reverse_limiting_h", "eens_saved_per_mw"}
    | {"eens_while_out", "unsolved_h"}
    | {f"{part}_eens" for part in ("dc", "losses", "ratings", "voltage", "unsolved")}
    | {"customers_not_supplied", "customer_flol", "customer_hlole", "ecost"}
    | {f"isolation_{name}" for name in ("hlole", "eens", "enlc", "elc")}
)


class Figure(NamedTuple):
    """A value with its bounds. ``std_error`` is 0 unless the value was sampled."""

    value: float
    lower: float
    upper: float
    std_error: float = 0.0

    @classmethod
    def between(cls, lower: float, upper: float) -> "Figure":
        """The figure with these bounds, valued at their middle."""
        lower, upper = sorted((float(lower), float(upper)))
        if lower == upper:  # also when both are infinite
            return cls(value=lower, lower=lower, upper=upper)
        return cls(value=(lower + upper) / 2, lower=lower, upper=upper)

    @classmethod
    def exactly(cls, value: float) -> "Figure":
        return cls.between(value, value)

    @property
    def gap(self) -> float:
        """``(upper - lower) / lower``; 0 for a figure that is exact or not known."""
        width = self.upper - self.lower
        if not width > 0:
            return 0.0
        return width / self.lower if self.lower > 0 else math.inf

    def map(self, monotone: Callable[[float], float]) -> "Figure":
        """A rising or falling function of this figure. The error is carried to first order."""
        value = monotone(self.value)
        ends = monotone(self.lower), monotone(self.upper)
        error = abs(monotone(self.value + self.std_error) - value) if self.std_error else 0.0
        return Figure(value, min(ends), max(ends), error)

    def times(self, factor: float) -> "Figure":
        """This figure times a factor that is not negative."""
        value, lower, upper, error = self
        return Figure(value * factor, lower * factor, upper * factor, error * factor)

    def at_least(self, other: "Figure") -> "Figure":
        """This figure, where it is known to be no less than another. If raised, it keeps its reach up."""
        rise = max(other.value - self.value, 0.0)
        upper = self.upper + rise
        return Figure(self.value + rise, max(self.lower, other.lower), upper, self.std_error)

    def at_most(self, other: "Figure") -> "Figure":
        """This figure, where it is known to be no more than another and no less than 0."""
        fall = max(self.value - other.value, 0.0)
        lower = max(self.lower - fall, 0.0)
        return Figure(self.value - fall, lower, min(self.upper, other.upper), self.std_error)

    def within(self, least: float, most: float) -> "Figure":
        """This figure, cut to what is possible."""
        value, lower, upper = (min(max(end, least), most) for end in self[:3])
        return Figure(value, lower, upper, self.std_error)

    def less(self, other: "Figure") -> "Figure":
        """The difference of two computed figures."""
        return Figure.between(self.lower - other.upper, self.upper - other.lower)

    def over(self, other: "Figure") -> "Figure":
        """The ratio of two figures that are not negative; NaN where it is 0 over 0."""
        value = ratio(self.value, other.value)
        if math.isnan(value):
            return UNKNOWN
        upper = self.upper / other.lower if other.lower else math.inf
        return Figure(value, ratio(self.lower, other.upper), upper)


UNKNOWN = Figure(math.nan, math.nan, math.nan)


def ratio(above: float, below: float) -> float:
    """``above / below``, with NaN for 0 over 0 and infinity for more than that over 0."""
    if below:
        return above / below
    return math.inf if above > 0 else math.nan


class Steps(NamedTuple):
    """The risk of each step. Arrays have one row if exact, else a lower and an upper row.

    ``events`` counts the shortfalls that begin in the step, at its start included, if known by step.
    """

    timeline: Timeline
    load_mw: Floats
    probability: Floats
    shortfall_mw: Floats
    events: Floats | None
    # Each day's part of the LOLE, where the highest ``probability`` of the day would be biased.
    daily: Floats | None = None

    def daily_risk(self) -> Floats:
        return self.timeline.daily_max(self.probability) if self.daily is None else self.daily

    def totals(self) -> dict[str, Figure]:
        """The five main indices over the period."""
        timeline = self.timeline
        short = total(timeline.weigh_steps(self.probability))
        return {
            "lolp": short.times(1 / timeline.steps),
            "lole": total(timeline.weigh_days(self.daily_risk())),
            "hlole": short.times(timeline.step_h),
            "eens": total(timeline.weigh_steps(self.shortfall_mw)).times(timeline.step_h),
            "flol": UNKNOWN if self.events is None else total(timeline.weigh_steps(self.events)),
        }


def total(rows: Floats) -> Figure:
    """The sum along each row, of one exact row or of a lower and an upper one."""
    sums = np.add.reduce(rows, axis=-1).tolist()
    return Figure.between(sums[0], sums[-1])


class Figures(dict[str, Figure]):
    """Figures by name. Sampled ones know how they vary together, which their ratios need."""

    def ratio(self, above: str, below: str) -> Figure:
        return self[above].over(self[below])


def energy_indices(figures: Figures, demanded_mwh: float) -> dict[str, Figure]:
    """The indices that follow from EENS (EPRI EL-1773, equations 3-40, 3-43 and 3-45)."""
    demanded = Figure.exactly(demanded_mwh)
    share = figures["eens"].times(1 / demanded_mwh) if demanded_mwh else UNKNOWN
    return {
        "xlol": figures.ratio("eens", "hlole"),
        "neens": share.times(1e6),
        "pel": share.times(100),
        "eir": share.map(lambda value: 1 - value),
        "energy_demanded_mwh": demanded,
    }


def customer_indices(customers: Customers | None) -> tuple[str, ...]:
    """The indices that a system's data on customers allow."""
    names: tuple[str, ...] = ()
    if customers and customers.are_counted:
        names += COUNTS_OF_CUSTOMERS
    if customers and customers.damage:
        names += ("ecost",)
    return names


def demanded_mwh(system: Checked, load_mw: Floats) -> float:
    """The expected energy that a load asks for. A step of negative net load asks for none."""
    timeline = system.timeline
    mean_multiplier = float(system.weights @ system.multipliers)
    return float(
        timeline.weigh_steps(np.maximum(load_mw, 0)).sum() * mean_multiplier * timeline.step_h
    )
