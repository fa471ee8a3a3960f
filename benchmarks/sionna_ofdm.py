"""Two plain OFDM links on Sionna, for wideband_speed.py: python benchmarks/sionna_ofdm.py

A downlink of two 16-QAM streams and an uplink of one, each to four antennas over TDL-A at 10 Hz. Each has
least-squares estimates from two pilot symbols, LMMSE and hard decisions. There is no self-interference,
hardware, design or time-domain signal.
"""

import time

import torch
from sionna.phy.channel import OFDMChannel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.mapping import QAMSource, SymbolDemapper
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, ResourceGrid, ResourceGridMapper

BITS = 4
NOISE = 0.01
CARRIER_HZ, DOPPLER_HZ = 3.5e9, 10
BATCH_SIZES = (1, 2, 4, 8, 16)


class Link:
    def __init__(self, streams: int, subcarriers: int = 612) -> None:
        grid = ResourceGrid(
            14,
            subcarriers,
            30e3,
            num_streams_per_tx=streams,
            pilot_pattern="kronecker",
            pilot_ofdm_symbol_indices=[3, 10],
        )
        speed = DOPPLER_HZ * 3e8 / CARRIER_HZ
        fading = TDL("A", 100e-9, CARRIER_HZ, min_speed=speed, num_rx_ant=4, num_tx_ant=streams)
        self.shape = 1, streams, int(grid.num_data_symbols)
        self.source, self.mapper = QAMSource(BITS, return_indices=True), ResourceGridMapper(grid)
        self.channel, self.estimator = OFDMChannel(fading, grid), LSChannelEstimator(grid, "nn")
        self.equaliser = LMMSEEqualizer(grid, StreamManagement(torch.ones(1, 1).int().numpy(), streams))
        self.demapper = SymbolDemapper("qam", BITS, hard_out=True)
        self.ones = torch.tensor([label.bit_count() for label in range(2**BITS)])

    def send(self, slots: int) -> float:
        """The bit error rate over so many slots."""
        sent, labels = self.source([slots, *self.shape])
        noise = torch.tensor(NOISE)
        heard = self.channel(self.mapper(sent), noise)
        equalised, left = self.equaliser(heard, *self.estimator(heard, noise), noise)
        return self.ones[self.demapper(equalised, left) ^ labels].sum().item() / (labels.numel() * BITS)


def seconds_per_slot(slots: int = 16) -> dict[int, float]:
    """CPU time on one thread for a slot of both links, at each batch size."""
    torch.set_num_threads(1)
    links, found = [Link(2), Link(1)], {}
    with torch.inference_mode():
        for batch in BATCH_SIZES:
            started = time.process_time()
            errors = [link.send(batch) for _ in range(slots // batch) for link in links]
            found[batch] = (time.process_time() - started) / slots
            assert max(errors) < 0.1, "the links do not work"
    return found


if __name__ == "__main__":
    rounds = [seconds_per_slot() for _ in range(2)]
    for size in BATCH_SIZES:
        print(f"batch of {size:>2}: {1e3 * min(each[size] for each in rounds):.1f} ms a slot")
