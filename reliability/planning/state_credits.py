"""Every group's marginal credit by EENS, from one set of sampled states.

A credit is the energy that a small plant saves, over that which as much firm capacity saves. Both
are found in the same states with the same weights, so the noise of the EENS itself cancels.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reliability.model.arrays import Floats
from reliability.model.changes import with_firm_capacity
from reliability.planning.comparison import no_risk
from reliability.simulation.inputs import Inputs
from reliability.simulation.replays.gradients import PLANT_SHARE
from reliability.simulation.runs import run_blocks
from reliability.simulation.savings.solving import solve_each
from reliability.simulation.savings.states import StateSampler, in_other_system

if TYPE_CHECKING:
    from reliability.planning.credit_study import CreditStudy

_FIRST_STATES = 20_000
# Sampling ends once it has found as many losses as this over the square of the precision.
_MOST_LOSSES = 40
# It also ends, with no credits, if so many states show no loss.
_FUTILE_STATES = 1_000_000


def marginals_of_states(
    credits: "CreditStudy", waiting: Sequence[int], wanted: float, must_answer: bool
) -> Iterator[None]:
    """Improve the credits of some groups, until their intervals are ``wanted`` either side."""
    groups = [credits.groups[i] for i in waiting]
    study = credits.study
    sampler = StateSampler.of(study.state_inputs(), study.run(0).stream)
    size_mw = PLANT_SHARE * study.peak_mw
    variants = [study.variant(group.with_new_plant(size_mw)).state_inputs() for group in groups]
    # The groups that stand in one place share the variant with firm capacity there.
    row_of_place: dict[bytes, int] = {}
    firm_rows = []
    for place in (credits.best_place, *map(credits.place_of, groups)):
        if place.tobytes() not in row_of_place:
            row_of_place[place.tobytes()] = len(variants)
            variants.append(
                study.variant(with_firm_capacity(study.system, size_mw, place)).state_inputs()
            )
        firm_rows.append(row_of_place[place.tobytes()])
    best_row, *local_rows = firm_rows

    job = partial(_saved_mwh, sampler, variants)
    saved_mwh = np.zeros((len(variants), 0))
    done = 0
    while True:
        starts = range(done, max(2 * done, _FIRST_STATES), sampler.block_size)
        blocks = [range(start, start + sampler.block_size) for start in starts]
        run = study.run(blocks[-1].stop, must_answer and not done)
        saved_mwh = np.hstack([saved_mwh, *run_blocks(job, blocks, run)])
        done = blocks[-1].stop
        losses = saved_mwh.shape[1]
        if not losses and done > _FUTILE_STATES:
            raise no_risk("eens")
        for row, i in enumerate(waiting):
            credits.set_marginals(i, saved_mwh[[row, local_rows[row], best_row]])
        yield
        figures = [credits.marginal[i] for i in waiting]
        is_precise = all(own.upper - own.lower <= 2 * wanted for own in figures)
        if done >= sampler.least_samples and (is_precise or losses > _MOST_LOSSES / wanted**2):
            return


def _saved_mwh(sampler: StateSampler, variants: Sequence[Inputs], numbers: range) -> Floats:
    """By variant, the weighted energy that it saves in each sample of a block that loses load."""
    inputs = sampler.inputs
    samples, rng = sampler.draw(numbers)
    lost_mw = solve_each(inputs, samples).lost_mw
    rows = np.flatnonzero(lost_mw > 0)
    lossy = samples.take(rows)
    saved_mw = np.zeros((len(variants), len(rows)))
    for row, variant in enumerate(variants):
        alike = in_other_system(lossy, inputs.bulk.chains, variant.bulk.chains, rng)
        saved_mw[row] = lost_mw[rows] - solve_each(variant, alike).lost_mw
    return np.asarray(saved_mw * sampler.hours(samples, rows)[rows])
