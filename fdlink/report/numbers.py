"""Values as a reader wants to see them."""

import math
from contextlib import suppress
from typing import Any

import pandas as pd


def spelt(value: Any) -> str:
    """A swept value, the same whether its column was read as numbers or as text.

    >>> spelt(2.0), spelt("2"), spelt("search"), spelt(True), spelt(math.nan)
    ('2', '2', 'search', 'true', '')
    """
    if str(value) in ("True", "False"):
        return str(value).lower()
    if pd.isna(value):
        return ""
    with suppress(ValueError):
        return f"{float(value):.12g}"
    return str(value)


def rounded(value: float, digits: int = 3) -> str:
    """To a few significant figures, with no exponent on an everyday number.

    >>> rounded(0.012345), rounded(12345.6), rounded(2.5e-7)
    ('0.0123', '12346', '2.5e-07')
    """
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:.{digits}g}"


def with_interval(value: float, half_width: float) -> str:
    """A value to the digits that its interval supports.

    >>> with_interval(8.0512, 0.034), with_interval(1.234e-5, 2e-6), with_interval(0.5, math.nan)
    ('8.051 ± 0.034', '1.23e-05 ± 2.0e-06', '0.5')
    >>> with_interval(-0.3, 15)
    '0 ± 15'
    """
    if not math.isfinite(value) or not half_width > 1e-9 * abs(value) or math.isinf(half_width):
        return rounded(value)
    if max(abs(value), half_width) < 1e-3 or abs(value) >= 1e6:
        return f"{value:.2e} ± {half_width:.1e}"
    decimals = min(max(1 - math.floor(math.log10(half_width)), 0), 5)
    return f"{round(float(value), decimals) or 0:.{decimals}f} ± {half_width:.{decimals}f}"


def estimate(row: pd.Series, column: str) -> str:
    """A row's figure with its 95% interval, if it has one."""
    return with_interval(row[column], row.get(f"{column}_ci95", math.nan))


def percent(fraction: float) -> str:
    """Never rounded up to 100% or down to 0%, which would say "always" or "never".

    >>> percent(0.411), percent(0.99996), percent(1.0)
    ('41.1%', 'over 99.9%', '100%')
    """
    if 0 < fraction < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < fraction < 1 else f"{round(100 * fraction, 1):g}%"
