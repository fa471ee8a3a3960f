"""Rows about single slots: every slot's with `record`, and a few early ones' for the report's pictures."""

import math

import numpy as np

from fdlink.analysis.ageing import aged_residual
from fdlink.arrays import Real
from fdlink.channel.fading import scattered_share
from fdlink.link.budget import interference_budget
from fdlink.link.symbols import SymbolSender
from fdlink.link.tuning import Tuning
from fdlink.network.plan import Plan
from fdlink.sim.accounts import named_totals, slot_figures
from fdlink.sim.cell import Cell, Span
from fdlink.sim.world import World

SAMPLED_SLOTS = 200  # of a point, counted on through its trials
_BUDGET_EVERY = 25
_PICTURE_SLOTS = 4  # room for training to end, and for both turns of half duplex
_SINRS = ("dl_sinr_db", "ul_sinr_db", "ul_sinr_hardware_db", "dl_sinr_measured_db", "ul_sinr_measured_db")


def detailed_slots(plan: Plan, trial: int) -> int:
    """How many of a trial's first slots give rows."""
    run = plan.settings.run
    return run.slots if run.record else min(max(SAMPLED_SLOTS - trial * run.slots, 0), run.slots)


class Details:
    def __init__(self, world: World) -> None:
        self._world, self._first = world, world.trial * world.plan.settings.run.slots
        self.slots = 0 if world.dry else detailed_slots(world.plan, world.trial)
        self._pictured: set[int] = set()
        if world.trial == 0:
            self._map()

    def before_slot(self, cell: Cell, sender: SymbolSender | None) -> None:
        if sender and self._first == 0 and cell.number == 0 and cell.slot <= _PICTURE_SLOTS:
            sender.pictures = {} if len(self._pictured) < 2 and cell.slot < _PICTURE_SLOTS else None

    def after_slot(self, cell: Cell, sender: SymbolSender | None, start: int, ledger: Real) -> None:
        world, number = self._world, self._first + cell.slot
        plan, totals = world.plan, named_totals([ledger], world.plan.symbol_rate)
        names = ["" if user is None else plan.names[user] for user in cell.pair]
        row = {"trial": world.trial, "time_s": start / plan.symbol_rate, "cell": cell.name}
        row |= {"dl_user": names[0], "ul_user": names[1]}
        figures = slot_figures(totals)
        if world.log:
            world.sink("slots", row | figures)
            self._log_spans(cell)
        if number >= SAMPLED_SLOTS:
            return
        row |= {"dl_symbols": totals["dl_symbols"], "ul_symbols": totals["ul_symbols"]}
        world.sink("samples", row | {name: figures[name] for name in _SINRS})
        if sender and sender.pictures:
            self._constellations(sender)
        duplex = [span for span in cell.spans if _is_duplex(span)]
        if duplex and cell.number == 0:
            if number % _BUDGET_EVERY == 0:
                self._budget(duplex[0], sender.leak_left() if sender else 0.0)
            self._ageing(duplex[len(duplex) // 2], number)

    def _log_spans(self, cell: Cell) -> None:
        for span in cell.spans:
            end = span.end or 0
            if span.refreshed is not None and min(span.start, end) > span.refreshed:
                cell.note_event(span.refreshed, min(span.start, end), "slot_pilots")
            if span.tuning and end > span.start:
                cell.note_event(span.start, end, "data")

    def _map(self) -> None:
        plan, positions = self._world.plan, self._world.air.channels.geometry.positions
        if all(positions[radio] is None for radio in plan.users):
            return
        for radio, position in enumerate(positions):
            if position is not None:
                user = plan.users.get(radio)
                kind, cell = (user.direction, user.cell) if user else ("cell", radio)
                row = {"name": plan.names[radio], "kind": kind, "cell": plan.names[cell]}
                self._world.sink("map", {**row, "x_m": float(position[0]), "y_m": float(position[1])})

    def _constellations(self, sender: SymbolSender) -> None:
        for link, (bits, points) in (sender.pictures or {}).items():
            if link not in self._pictured:
                self._pictured.add(link)
                for point in points.tolist():
                    row = {"link": ("dl", "ul")[link], "bits": bits}
                    self._world.sink(
                        "constellations", {**row, "i": round(point.real, 4), "q": round(point.imag, 4)}
                    )

    def _budget(self, span: Span, tracked: float) -> None:
        """In the middle of the span, so that it shows the ageing too."""
        world, tuning = self._world, _tuning(span)
        middle = (span.start + (span.end or 0)) // 2
        si = world.air.channels.between(0, 0).at(middle)
        course = world.air.course(tuning.emission, middle, 1)
        world.sink(
            "budget",
            interference_budget(tuning, si, course, world.plan.noise[0], world.plan.hardware, tracked),
        )

    def _ageing(self, span: Span, number: int) -> None:
        world, tuning = self._world, _tuning(span)
        si, keys = world.air.channels.between(0, 0), world.plan.point.cells[0].self_interference
        if not si.doppler:
            return
        emission = tuning.emission
        scattered = (
            world.air.channels.mean_gain(0, 0)
            * scattered_share(keys)
            * np.linalg.norm(emission.precoder) ** 2
        )

        def residual(symbol: int) -> float:
            leak = (si.at(symbol) + emission.canceller.matrix) @ emission.precoder
            return float(np.linalg.norm(leak) ** 2 / len(leak))

        fresh, length = residual(tuning.designed_at), (span.end or 0) - span.start
        for place in (1.0, math.fmod(number * 0.618, 1) ** 2):  # the span's end, and a spread of earlier ages
            symbol = span.start + math.ceil(place * length)
            age = symbol - tuning.designed_at
            row = {"age_s": age / world.plan.symbol_rate, "residual_mw": residual(symbol)}
            world.sink(
                "ageing", {**row, "predicted_mw": aged_residual(fresh, float(scattered), si.doppler * age)}
            )


def _is_duplex(span: Span) -> bool:
    emission = span.tuning.emission if span.tuning else None
    return bool(emission and emission.chains and emission.precoder.size and (span.end or 0) > span.start)


def _tuning(span: Span) -> Tuning:
    assert span.tuning is not None
    return span.tuning
