"""One scenario of a stochastic PyPSA network."""

import copy
from typing import Any

from reliability.io.formats.pypsa.components import SOURCE, Network
from reliability.model.errors import InputError, quote, quote_all


def in_scenario(network: Any, scenario: str | None) -> Network:
    """The network itself, or its chosen scenario if it has several."""
    names = list(network.scenarios) if getattr(network, "has_scenarios", False) else []
    if names and scenario is None:
        raise InputError(
            f"{SOURCE}: it has the scenarios {quote_all(names)}; choose one, as with "
            f"scenario={names[0]!r}"
        )
    if scenario is not None:
        if scenario not in names:
            known = f"one of {quote_all(names)}" if names else f"in the {SOURCE}, which has none"
            raise InputError(f"scenario: {quote(scenario)} is not {known}")
        # PyPSA refuses to copy a network while it holds the model that it has solved.
        network = copy.copy(network)
        network._model = None
        network = network.get_scenario(scenario)
    chosen: Network = network
    return chosen
