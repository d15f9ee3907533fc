"""The kinds of part of a PyPSA network that are not modelled, and can change the shortfall."""

from reliability.io.formats.foreign import MISSING_OUTAGES, Unmodelled

KINDS = {
    **MISSING_OUTAGES,
    "expansion": Unmodelled(
        "the expansion of a network that is not solved", "solve it with network.optimize()"
    ),
    "global_constraints": Unmodelled(
        "global limits on emissions or on energy", "state them as e_sum_max of the generators"
    ),
    "processes": Unmodelled("processes", "state each as a link"),
    "shunt_conductance": Unmodelled("the conductance of shunts", "state what they draw as loads"),
    "link_losses": Unmodelled("the losses of links between electric buses"),
    "link_delays": Unmodelled("the delays of links"),
    "further_ports": Unmodelled("the ports of links beyond the second"),
    "least_transfers": Unmodelled("the set points and least flows of links between electric buses"),
    "fuel_limits": Unmodelled("limits on what links can draw from buses of other carriers"),
    "other_carriers": Unmodelled(
        "what links take to other carriers", "state their demand as loads on electric buses"
    ),
    "ramp_limits": Unmodelled("ramp limits"),
    "commitment": Unmodelled("the commitment of units"),
    "least_outputs": Unmodelled(
        "least outputs that force flows around loops of lines, or that spend limited energy"
    ),
    "flexible_demand": Unmodelled(
        "demand that can relieve loops of lines, or that has a limit on its energy",
        "state it as a load",
    ),
    "modules": Unmodelled(
        "the separate outages of modules that share their energy, or do not sum to the size"
    ),
    "storage_set_points": Unmodelled("the set points and least flows of stores and of their links"),
    "storage_floors": Unmodelled("floors that a store must charge to keep"),
    "initial_energy": Unmodelled(
        "the energy with which a store starts each repeat of the snapshots, or a later period",
        "make the store cyclic, and by period if there are several",
    ),
    "lossless_inflow": Unmodelled("that inflow is stored without the loss that charging has"),
    "variation": Unmodelled("the variation about their means in a store's efficiencies and limits"),
}
