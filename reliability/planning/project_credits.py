"""What one project is worth: its ELCC, and its equivalent firm capacity."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace

from reliability.model.arguments import Label, names_unknown_arguments
from reliability.model.errors import InputError, choice
from reliability.model.system import System
from reliability.planning.answers import Answer, negate
from reliability.planning.capacity import installed_mw
from reliability.planning.comparison import INDICES, Comparison, gain, no_risk
from reliability.planning.narrowing import best_of
from reliability.planning.options import options_of
from reliability.planning.places import require_load_at, stated_share, with_buses
from reliability.planning.study import Study
from reliability.results.curves import require_same_period


@names_unknown_arguments
def elcc(
    base: System,
    upgraded: System,
    index: str = "eens",
    *,
    at: Label | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Answer:
    """Effective load carrying capability: the flat load that an upgrade adds at equal risk.

    It is the most load that ``upgraded`` can add within the risk of ``base``, less the most that
    ``base`` itself can. On a network, the load is added where the firm capacity of
    :func:`equivalent_firm_capacity` would go.

    Parameters
    ----------
    base, upgraded : System
        Over the same period. Where they are sampled, components of the same name have the same
        history in both.
    index : {"eens", "lole", "hlole", "lolp", "lold"}
        The risk to match.
    at : str or int, optional
        A bus at which all the load is added, or ``"peaks"`` to spread it like the peak loads.
    precision : float
        A sampled interval is narrowed to five times this share of the change in installed capacity.
    seed, flow, time_limit_s, executor, max_samples
        As for :func:`assess`.

    Returns
    -------
    Answer
        In MW; negative for a change for the worse. Its ``by_bus`` says where the load is.

    Raises
    ------
    InputError
        If ``base`` has no risk to match, or the periods differ.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> elcc(rts, rts.with_units([rel.Unit(100, 0.0)]), flow=None)
    100 MW (exact)
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    before = Study.of(base, options)
    after = Study.of(upgraded, options)
    return _compare(before, after, index, at, as_capacity=False)


@names_unknown_arguments
def equivalent_firm_capacity(
    base: System,
    upgraded: System,
    index: str = "eens",
    *,
    at: Label | None = None,
    precision: float = 0.02,
    seed: int = 0,
    flow: str | None = "auto",
    time_limit_s: float | None = None,
    executor: Executor | None = None,
    max_samples: int | None = None,
) -> Answer:
    """The least firm capacity that lowers the risk of ``base`` as far as an upgrade does.

    On a network it is placed where it helps most, unless it is to stand ``at`` a stated place.

    Parameters
    ----------
    base, upgraded, index, at, precision, seed, flow, time_limit_s, executor, max_samples
        As for :func:`elcc`.

    Returns
    -------
    Answer
        In MW. For a change for the worse, it is minus the flat load that would do as much harm.
        Its ``by_bus`` says where they go.

    Raises
    ------
    InputError
        If ``upgraded`` has no risk to match, no capacity can match it, or the periods differ.

    Examples
    --------
    >>> import reliability as rel
    >>> rts = rel.cases.ieee_rts()
    >>> larger = rts.with_units([rel.Unit(400, 0.12)])
    >>> round(equivalent_firm_capacity(rts, larger, flow=None).value)
    225
    """
    options = options_of(precision, seed, flow, time_limit_s, executor, max_samples)
    before = Study.of(base, options)
    after = Study.of(upgraded, options)
    return _compare(before, after, index, at, as_capacity=True)


def _compare(
    before: Study, after: Study, index: str, at: Label | None, as_capacity: bool
) -> Answer:
    choice(index, "index", INDICES)
    require_same_period(before.system.timeline.period_h, after.system.timeline.period_h)
    _require_same_buses(before, after)
    change_mw = installed_mw(after.system) - installed_mw(before.system)
    size_mw = abs(change_mw) or before.peak_mw / 50
    stated = stated_share(before, at)
    if not as_capacity or index != "eens":
        require_load_at(before, at)
    # The firm capacity that stands in for the upgrade.
    comparison = Comparison(
        reference=after,
        other=before,
        index=index,
        share=before.share_at(None) if stated is None else stated,
        guess_mw=-change_mw / 2,
        # An upgrade of no net size may still move the risk to other days.
        size_mw=size_mw if change_mw else before.peak_mw,
        wanted_mw=5 * before.options.precision * size_mw,
        adds_capacity=True,
    )

    def answers() -> Iterator[Answer]:
        own = comparison if stated is not None else comparison.placed_either_way(not as_capacity)
        if not as_capacity:
            own = replace(own.reversed(), adds_capacity=False)
        for answer in gain(own):
            if math.isinf(answer.lower) and math.isinf(answer.upper):
                raise no_risk(index)
            found = negate(answer) if as_capacity else replace(answer, value=answer.value + 0.0)
            yield with_buses(found, before, own.share, at)

    what = "equivalent firm capacity" if as_capacity else "ELCC"
    return best_of(answers(), before.options.budget, what)


def _require_same_buses(one: Study, other: Study) -> None:
    counts = [len(study.share_at(None)) for study in (one, other)]
    if counts[0] != counts[1]:
        raise InputError(
            f"the systems have {counts[0]} and {counts[1]} buses in their networks, so added load has "
            "no one place; give both the same buses, or flow=None"
        )
