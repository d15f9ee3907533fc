"""The capacity credits of a report, with ungrouped stores told apart by their duration."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import pandas as pd

from reliability.planning.credit_study import CreditStudy
from reliability.planning.groups import groups_of
from reliability.planning.plans import Plan, credit_cells, network_lowers_credits
from reliability.report import markup
from reliability.results.text import figure_text, frame_figure
from reliability.runtime.budget import OutOfTime


def section(plan: Plan) -> Iterator[str]:
    if plan.credits.empty:
        return
    workings = plan._workings
    credits = plan.credits
    if workings and workings.credits:
        credits = _by_duration(workings.credits, is_rough=False)
    cells = credit_cells(credits)
    cells[0][0] = "Group"
    if workings and workings.at_target:
        at_target = _by_duration(workings.at_target, is_rough=True)
        # These are the credits that the accredited capacity is summed from.
        is_local = network_lowers_credits(credits)
        cells[0].append(f"{'Local' if is_local else 'Marginal'} at the standard, %")
        for row, (_, own) in zip(cells[1:], at_target.iterrows(), strict=True):
            row.append(figure_text(frame_figure(own, "marginal_local").times(100), decimals=1))
    yield markup.heading("Capacity credits")
    yield markup.paragraph(
        "What each group of resources is worth in firm capacity, as a share of its own. The marginal "
        "credit is that of a little more of it, at the same buses; the average is that of the whole group. "
        "Judge a new plant by the marginal credit."
    )
    if network_lowers_credits(credits):
        yield markup.paragraph(
            "A group's marginal credit is low if its plants stand behind full lines. The same plant where "
            "the capacity is needed would be worth more."
        )
    yield markup.table(cells)


def _by_duration(credits: CreditStudy, is_rough: bool) -> pd.DataFrame:
    """The table of credits, with a row for each duration in place of that of the ungrouped stores.

    If it ``is_rough``, the new rows get a first round of marginal credits and no more.
    """
    table = credits.table()
    groups = groups_of(credits.study.system, by_duration=True)
    durations = [group for group in groups if group.name not in table.index]
    if not durations:
        return table
    names = [group.name for group in groups]
    if len(groups) == len(table):
        # The stores all have one duration, so their row only needs its name.
        return table.set_axis(names)
    split = CreditStudy(credits.study.for_later(), durations, credits.index)
    rounds = chain(split.find_marginals(must_answer=False), split.find_averages(must_answer=False))
    # Whatever the time limit cuts short shows as a wide interval, or as not found.
    with suppress(OutOfTime):
        if is_rough:
            next(rounds, None)
        else:
            list(rounds)
    both = pd.concat([table, split.table()]).loc[names]
    # An exact figure has no columns of bounds, so it is its own bound beside a sampled one.
    for column in both.filter(regex="_(lower|upper)$"):
        both[column] = both[column].fillna(both[str(column).rpartition("_")[0]])
    return both
