"""The two compiled solvers of a network state, behind one set of names."""

from collections.abc import Callable
from copy import deepcopy

from reliability.model.arrays import tie_mw
from reliability.network import maximum_flow, redispatch
from reliability.network.bus_state import BusState, bus_state
from reliability.network.dual_simplex import with_table
from reliability.network.maximum_flow import Arcs, arcs_of
from reliability.network.redispatch import Redispatch, redispatch_for
from reliability.network.topology import Network, SolverError
from reliability.runtime.compiling import by_record

Solver = Arcs | Redispatch

connect: Callable[..., bool] = by_record(
    {Arcs: maximum_flow.connect, Redispatch: redispatch.connect}
)
least_cost: Callable[..., float] = by_record(
    {Arcs: maximum_flow.least_cost, Redispatch: redispatch.least_cost}
)
safe_multiple: Callable[..., float] = by_record(
    {Arcs: maximum_flow.safe_multiple, Redispatch: redispatch.safe_multiple}
)
shed_by_priority: Callable[..., None] = by_record(
    {Arcs: maximum_flow.shed_by_priority, Redispatch: redispatch.already_set}
)
mark_choices: Callable[..., None] = by_record(
    {Arcs: maximum_flow.mark_choices, Redispatch: redispatch.mark_choices}
)
price_limits: Callable[..., None] = by_record(
    {Arcs: maximum_flow.price_limits, Redispatch: redispatch.already_set}
)


def solver_for(network: Network) -> tuple[Solver, BusState]:
    """Maximum flow where it applies, else redispatch; and a state for it, at the first step's limits."""
    return working_copy(*prepare_solver(network))


def working_copy(solver: Solver, state: BusState) -> tuple[Solver, BusState]:
    solver, state = deepcopy((solver, state))
    if isinstance(solver, Redispatch):
        solver = solver._replace(simplex=with_table(solver.simplex))
    return solver, state


def prepare_solver(network: Network) -> tuple[Solver, BusState]:
    """A solver that is small enough to copy and to send. Only its :func:`working_copy` can solve."""
    solver = arcs_of(network) or redispatch_for(network)
    # A maximum flow only adds and subtracts, so it has far less noise than a linear programme.
    is_exact = isinstance(solver, Arcs)
    state = bus_state(
        buses=network.size,
        branches=len(network.from_bus),
        forward_mw=network.limits.forward_mw.at(0),
        reverse_mw=network.limits.reverse_mw.at(0),
        tie_mw=tie_mw(float(network.most_mw.sum())) if is_exact else network.least_loss_mw,
    )
    return solver, state


def unsolved_error(network: Network, state: BusState) -> SolverError:
    """The error for a state on which a solver gave up."""
    return SolverError(
        f"no least curtailment could be verified {network.describe(state.in_service)}: the "
        "network cannot be factorized, or no dispatch keeps its flows within their limits"
    )
