"""Traffic sources. Each yields the seconds from one packet to the next, starting from when it begins."""

from collections.abc import Callable, Iterator

from numpy.random import Generator

from fdlink.scenario import User

_MOST_PAUSES = 1e15  # NumPy draws no larger Poisson count, and a packet that far off never comes


def poisson(user: User, generator: Generator) -> Iterator[float]:
    """Exponential gaps, with the mean 1 / `packets_per_s`.

    >>> import fdlink, numpy as np
    >>> scenario = fdlink.load({"users": [{"name": "a", "traffic": "poisson", "packets_per_s": 50}]})
    >>> gaps = poisson(scenario.points[0].users[0], np.random.default_rng(0))
    >>> round(sum(next(gaps) for _ in range(10_000)) / 10_000, 2)
    0.02
    """
    while True:
        yield generator.exponential() / user.packets_per_s


def periodic(user: User, generator: Generator) -> Iterator[float]:
    yield 0.0
    while True:
        yield 1 / user.packets_per_s


def on_off(user: User, generator: Generator) -> Iterator[float]:
    """Poisson while on. On and off times are exponential, so pauses interrupt it as a Poisson process too."""
    pauses = int(generator.random() < user.off_s / (user.on_s + user.off_s))  # it may start in one
    for gap in poisson(user, generator):
        pauses += generator.poisson(min(gap / user.on_s, _MOST_PAUSES))
        yield gap + generator.gamma(pauses, user.off_s)
        pauses = 0


SOURCES: dict[str, Callable[[User, Generator], Iterator[float]]] = {
    "poisson": poisson,
    "periodic": periodic,
    "on_off": on_off,
}
