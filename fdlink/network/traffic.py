"""Traffic sources. Each yields the seconds from one packet to the next, starting from when it begins."""

import math
from collections.abc import Callable, Iterator
from itertools import count

from fdlink.randomness import uniform
from fdlink.scenario import User


def exponentials(key: int) -> Iterator[float]:
    """Draws with mean 1."""
    return (-math.log(uniform(key, index)) for index in count())


def poisson(user: User, draws: Iterator[float]) -> Iterator[float]:
    return (draw / user.packets_per_s for draw in draws)


def periodic(user: User, draws: Iterator[float]) -> Iterator[float]:
    yield 0.0
    while True:
        yield 1 / user.packets_per_s


def on_off(user: User, draws: Iterator[float]) -> Iterator[float]:
    """Poisson while on. On and off times are exponential, and it starts as it goes on."""
    starts_on = math.exp(-next(draws)) < user.on_s / (user.on_s + user.off_s)
    silence = 0.0 if starts_on else user.off_s * next(draws)
    left = user.on_s * next(draws)
    for gap in poisson(user, draws):
        wait = gap
        while wait > left:
            silence += user.off_s * next(draws)
            wait, left = wait - left, user.on_s * next(draws)
        left -= wait
        yield gap + silence
        silence = 0.0


SOURCES: dict[str, Callable[[User, Iterator[float]], Iterator[float]]] = {
    "poisson": poisson,
    "periodic": periodic,
    "on_off": on_off,
}
