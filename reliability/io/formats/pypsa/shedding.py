"""Which generators of a PyPSA network stand for load shedding.

PyPSA has no mark for them. Kept, they would hide every shortfall; but a plant that is taken for one
makes up a shortfall. So one sign alone is not enough, unless it is the carrier.
"""

import re
from collections.abc import Iterable

import pandas as pd

from reliability.io.formats.pypsa.components import SOURCE, Components
from reliability.model.arguments import one_or_more
from reliability.model.errors import InputError, quote, quote_all, suggestion

# Whole words only, so that "Watershed" and "Siemens" are not among them.
_WORDS = re.compile(
    r"^load$|(?<![a-z])((load)?shed(ding)?|unserved\w*|voll|lost.?load|loss.of.load|e?ens|"
    r"not.?(served|supplied))(?![a-z])",
    re.IGNORECASE,
)
# In euros or dollars, this is above the running cost of plants and below any value of lost load.
_DEAR_PER_MWH = 1000
# No plant is built to this multiple of the whole system's peak load.
_HUGE_PER_PEAK = 10


def shedding_generators(
    parts: Components, load_mw: pd.DataFrame, stated: Iterable[str] | None
) -> pd.Index:
    """The names of those ``stated``, or else of those that look it. A doubtful one is refused."""
    table = parts.active["generators"]
    if stated is not None:
        names = list(one_or_more(stated))
        for name in names:
            if name not in table.index:
                cause = f"{quote(name)} is not an active generator"
                raise InputError(f"shedding: {cause}{suggestion(name, table.index)}")
        return table.index[table.index.isin(names)]

    # The sign is also a scale: with 0.001, the size is in kW and the cost is for a kWh.
    table = table[table["sign"] > 0]
    cost_per_mwh = parts.series("generators", "marginal_cost", table).min() / table["sign"]
    free_to_build = table["p_nom_extendable"].astype(bool) & (table["capital_cost"] == 0)
    size_mw = table["size"].mask(
        free_to_build, table[["size", "p_nom_max"]].max(axis=1, skipna=False)
    )
    size_mw = size_mw * table["sign"]

    dear = cost_per_mwh >= _DEAR_PER_MWH
    huge = size_mw >= _HUGE_PER_PEAK * load_mw.sum(axis=1).max()
    covers_its_bus = size_mw >= table["bus"].map(load_mw.max())
    stands_in = covers_its_bus & (table["carrier"] == "")
    named = _has_the_words(table.index.to_series())
    shedding = _has_the_words(table["carrier"])
    shedding |= named & (dear | huge | stands_in)
    shedding |= dear & (huge | stands_in)

    doubtful = ~shedding & (named | dear)
    if doubtful.any():
        sure = f"; those that surely do are {quote_all(table.index[shedding])}"
        raise InputError(
            f"{SOURCE}: by name or cost, the generators {quote_all(table.index[doubtful], 4)} may stand "
            "for load shedding, and would then hide it; list all that do as shedding=[...]"
            + (sure if shedding.any() else ", or give shedding=[] if none does")
        )
    found: pd.Index = table.index[shedding]
    return found


def _has_the_words(texts: pd.Series) -> pd.Series:
    return texts.map(lambda text: bool(_WORDS.search(text))).astype(bool)
