"""From the cells' ledgers to the totals that a trial hands back."""

import math
from operator import itemgetter

import numpy as np

from fdlink.arrays import Real
from fdlink.link import ledger as fields
from fdlink.link.ledger import CELL, LINK_FIELDS
from fdlink.sim.totals import COUNTS, FIGURES, TOTALS

_LINK_NAMES = [f"{link}_{name}" for link in ("dl", "ul") for name in LINK_FIELDS]
_IN_ORDER = itemgetter(*TOTALS)
_RATES = {"dl_rate": (0, fields.RATE), "ul_rate": (1, fields.RATE), "dl_rate_linear": (0, fields.RATE_LINEAR)}


def named_totals(ledgers: list[Real], symbol_rate: float) -> dict[str, float]:
    """Every name in TOTALS, from one ledger for each cell."""
    summed = sum(ledgers[1:], ledgers[0])
    totals = dict(zip(_LINK_NAMES, summed[:CELL].ravel().tolist(), strict=True))
    cell = summed[CELL].tolist()
    elapsed, data = cell[fields.ELAPSED], cell[fields.DATA]
    if len(ledgers) > 1:  # each cell's rate is a mean over its own data time, and those means are summed
        sending = [ledger for ledger in ledgers if ledger[CELL, fields.DATA]]
        for name, place in _RATES.items():
            totals[name] = (
                sum(ledger[place] / ledger[CELL, fields.DATA] for ledger in sending) * data / len(ledgers)
            )
    return totals | {
        "elapsed": elapsed / len(ledgers),
        "data": data / len(ledgers),
        "cell_elapsed": elapsed,
        "cell_elapsed_s": elapsed / symbol_rate,
        "cell_data": data,
        "overhead": elapsed - data,
        "fd_rate": totals["dl_rate"] + totals["ul_rate"],
        "fd_delivered": totals["dl_delivered"] + totals["ul_delivered"],
        "si_ok": max(data - cell[fields.SI_OVER], 0.0),
        "si_dbm": cell[fields.SI_DBM],
        "si_symbols": cell[fields.SI_SYMBOLS],
        "clipped": cell[fields.CLIPPED],
        "adc_samples": cell[fields.ADC_SAMPLES],
        "reconfigurations": cell[fields.RECONFIGURATIONS],
        "retunes": cell[fields.RETUNES],
    }


def as_vector(totals: dict[str, float]) -> Real:
    return np.array(_IN_ORDER(totals))


def slot_figures(totals: dict[str, float]) -> dict[str, float]:
    """The summary's figures and counts, NaN where not measured."""
    row = {
        name: totals[top] / totals[bottom] if totals[bottom] else math.nan
        for name, (top, bottom) in FIGURES.items()
    }
    return row | {name: int(totals[name]) if totals[f"{name[:2]}_bits"] else math.nan for name in COUNTS}
