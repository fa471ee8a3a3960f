"""One trial of a replay: for each part of the timeline, read the channels, design, and send."""

import numpy as np

from fdlink.arrays import Complex
from fdlink.design.designer import Recipe
from fdlink.design.stack import Designs, design_stack, unstack
from fdlink.link.clipping import usual_sample
from fdlink.link.ledger import DELIVERED, blank_ledger
from fdlink.link.model import Burst
from fdlink.link.series import UNSTEADY, carry_series, tracked_leak
from fdlink.link.slot import carry_slot
from fdlink.link.steady import Sampled, steady_limits
from fdlink.link.tuning import Emission, Tuning
from fdlink.sim.designing import check_room
from fdlink.sim.sending import Station
from fdlink.sim.timeline import Part


class Player:
    def __init__(self, station: Station, pair: tuple[int, int], recipe: Recipe | None) -> None:
        world, plan, sender = station.cell.world, station.cell.world.plan, station.sender
        self._station, self._world, self._plan, self._recipe = station, world, plan, recipe
        self._pair, self._scene = pair, station.cell.scene(pair)
        self._flows = {link: world.flow(user) for link, user in enumerate(pair)}
        self._orders, self._block_bits = (
            (plan.bits[pair[0]], plan.bits[pair[1]]),
            plan.settings.coding.block_bits,
        )

        down, up = plan.senders[0], plan.senders[pair[1]]  # the most streams that there can be
        memory = sender.chain.memory(down + up, down + up) if sender else None
        tracker = sender.chain.tracker_memory(down) if sender and plan.hardware.tracking else None
        self._radio = self._orders, steady_limits(plan.hardware, self._block_bits, sender), memory, tracker
        # A design may outlast a part, so the last one's time and tracked leak are handed on.
        self._last_design, self._last_leak = -1, np.zeros(down * up, complex)

    def play(self, part: Part) -> None:
        plan, cell = self._plan, self._station.cell
        self._station.ledger += part.ledger
        self._world.notes |= part.notes
        if not part.designed_at:
            return
        links, digital = self._scene.stacked_links(part.instants), plan.hardware.order > 0
        designs = design_stack(plan.designers[0], self._recipe, links, part.designs, cell.tap_key, digital)
        if not digital:
            self._check_room(part, links.uplink, designs)
        tracked = np.zeros((len(part.designs), len(self._last_leak)), complex)
        if part.designed_at[0] == self._last_design:
            tracked[0] = self._last_leak
        self._send(part, links[:4], designs, tracked)
        self._last_design, self._last_leak = part.designed_at[-1], tracked[-1]

    def finish(self) -> None:
        for link, flow in self._flows.items():
            self._station.ledger[link, DELIVERED] = flow.queue.newly_delivered()
            self._station.served[flow.user] = self._plan.settings.run.slots

    def _send(self, part: Part, channels: tuple[Complex, ...], designs: Designs, tracked: Complex) -> None:
        """Steady slots go in compiled runs, and each slot between them takes the general path."""
        sample = self._sample(designs) if part.series.drifts and all(self._orders) else None
        stacks, slot = (part.series, channels, self._scene.noise, designs, tracked), 0
        while slot < len(part.spans):
            if part.series.designs[slot] != UNSTEADY:
                slot, *carried = carry_series(slot, *stacks, *self._radio, sample, self._station.ledger)
                for link, bits in enumerate(carried):
                    self._flows[link].carry_rate(bits)
            if slot < len(part.spans):
                bursts = [self._burst(part, designs, tracked, *span) for span in part.spans[slot]]
                ledger, slot = blank_ledger(), slot + 1
                carry_slot(
                    bursts, self._flows, self._plan.hardware, self._block_bits, self._station.sender, ledger
                )
                self._station.ledger += ledger

    def _sample(self, designs: Designs) -> Sampled:
        """Drift brings the residual near the ADC's full scale. Most designs have the first one's streams."""
        down, up = designs.streams[0].tolist()
        widths = (self._orders[0],) * down + (self._orders[1],) * up
        return down, up, usual_sample(widths, self._plan.listeners[0])

    def _burst(
        self, part: Part, designs: Designs, tracked: Complex, design: int, start: int, end: int
    ) -> Burst:
        precoder, uplink_precoder, combiner, digital = unstack(designs, design)
        canceller = self._plan.designers[0].no_canceller._replace(matrix=designs.cancellers[design])
        emission = Emission(0, *self._pair, self._plan.listeners[0], canceller, precoder, uplink_precoder)
        leak = tracked_leak(tracked, designs, design)
        tuning = Tuning(emission, combiner, digital, part.designed_at[design], leak=leak)
        return Burst(tuning, None, self._world.air.courses(emission, start, end))

    def _check_room(self, part: Part, uplinks: Complex, designs: Designs) -> None:
        chains = uplinks.shape[1]
        for design, (down, up) in enumerate(designs.streams.tolist()):
            if down + up > chains:
                beams = designs.uplink_precoders[design, :, :up].copy()
                leak = designs.leaks[design, :, :down].copy()
                check_room(self._station.cell, uplinks[part.designs[design, 0]], beams, leak)
