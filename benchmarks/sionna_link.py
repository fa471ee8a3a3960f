"""The symbol job of link_speed.py, written on Sionna: python benchmarks/sionna_link.py

A 4×4 node sends two 16-QAM streams to a four-antenna user while it hears one. Each channel use takes
noise on eight antennas, four 14-bit ADCs, linear equalisers, hard decisions, error power and bit errors.
Sionna is spared the design step and the block counts: channels and equalisers are made before timing.
"""

import time

import torch
from sionna.phy.channel import AWGN
from sionna.phy.mapping import QAMSource, SymbolDemapper

BITS = 4
ADC_BITS = 14
NOISE = 0.02
BATCH_SIZES = (1_000, 2_000, 5_000, 10_000, 20_000, 50_000, 100_000)


class SymbolJob:
    """One batch is one channel, so that the channel and the equalisers are plain matrix products."""

    def __init__(self) -> None:
        self.source = QAMSource(BITS, return_indices=True)
        self.demapper = SymbolDemapper("qam", BITS, hard_out=True)
        self.awgn = AWGN()
        self.noise = torch.tensor(NOISE)
        self.ones = torch.tensor([label.bit_count() for label in range(2**BITS)])
        self.downlink = torch.randn(4, 2, dtype=torch.complex64)
        self.node = torch.randn(4, 3, dtype=torch.complex64)
        self.equaliser = torch.linalg.pinv(self.downlink)
        self.combiner = torch.linalg.pinv(self.node)[2:]
        full_scale = 4 * (self.node.abs().square().sum(1) / 2).sqrt()
        self.step = (2 * full_scale / 2**ADC_BITS).reshape(4, 1, 1)

    def send(self, uses: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Each stream's error power and bit errors over `uses` channel uses."""
        sent, labels = self.source([3, uses])
        at_user = self.awgn(self.downlink @ sent[:2], self.noise)
        at_node = self.convert(self.awgn(self.node @ sent, self.noise))
        equalised = torch.cat([self.equaliser @ at_user, self.combiner @ at_node])
        decided = self.demapper(equalised, self.noise)
        return torch.view_as_real(equalised - sent).square().sum((1, 2)), self.ones[decided ^ labels].sum(1)

    def convert(self, signal: torch.Tensor) -> torch.Tensor:
        top = 2 ** (ADC_BITS - 1)
        codes = (torch.view_as_real(signal) / self.step).floor_().clamp_(-top, top - 1)
        return torch.view_as_complex(codes.add_(0.5).mul_(self.step))


def uses_per_second(rounds: int = 5, uses: int = 300_000) -> dict[int, float]:
    """Channel uses a second on one thread for each batch size, the best of several rounds."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    job = SymbolJob()
    speeds = dict.fromkeys(BATCH_SIZES, 0.0)
    with torch.inference_mode():
        for _ in range(rounds):
            for batch in BATCH_SIZES:
                started = time.process_time()
                for _ in range(uses // batch):
                    job.send(batch)
                speeds[batch] = max(speeds[batch], uses / (time.process_time() - started))
    return speeds


if __name__ == "__main__":
    for batch, speed in uses_per_second().items():
        print(f"batch of {batch:>7,}: {speed / 1e6:.2f} million channel uses a second")
