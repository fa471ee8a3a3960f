"""The signal model of a radio with hardware impairments, term by term, and the interface that computes it.

A cell is one full-duplex base station, called the node, and its users. At the cell's antennas, or after the
node's receive (RX) chains, the signal on each subcarrier is

    y = G s + N w₁ + D w₂ + Φ w₃ + E w₄ + n + q

G holds the gains from the sources s, which are the cell's data streams and the signals of other cells. N is
the noise of the node's transmit (TX) chains, D nonlinear distortion, Φ phase noise, and E the inter-carrier
interference of moving channels. n is thermal noise, and q quantisation noise. The sources and the vectors w
are white, uncorrelated and of unit power. So each matrix is a factor of its term's covariance: the
distortion's is D Dᴴ.

link/hardware_model.py computes these `Terms` in closed form, and not by simulating data. The code that makes
a design (chooses the precoders, the combiner and the analog canceller) asks for them through a
`HardwareModel`. A row is one of several independent problems that are computed together, and "any" in a shape
is an axis whose length varies.
"""

from typing import Any, NamedTuple, Protocol

from fdlink.arrays import Complex, Real
from fdlink.numerics.algebra import side_by_side


class Terms(NamedTuple):
    """The signal at some antennas, term by term. Matrices are in √mW, and powers in mW.

    A row is a short stretch of time, or one design problem. The first two fields change with the channel
    through that stretch. Their second axis holds the coefficients of Legendre polynomials in time, and has
    the length 1 for a channel that is constant in time.

    linear: G, (rows, Legendre terms, subcarriers, antennas, sources). The node's own streams come first. At
        its RX chains, their columns are the linear self-interference (SI).
    transmitter_noise: N, of the same form, from each TX chain's white noise. Under OFDM it includes the
        quantisation noise of the chain's digital-to-analog converter (DAC).
    distortion: D, (rows, subcarriers, antennas, any). It is all that amplifiers, mixers and clipping
        add and that is uncorrelated with the streams, less the part that a nonlinear digital SI canceller
        models and subtracts.
    phase_noise: Φ, of the same form as D. doppler_ici: E, likewise, the inter-carrier interference (ICI) of
        channels that move.
    noise: the power of n, (rows, antennas). It is thermal noise, and any other independent white noise.
    quantisation: the power of q, (rows, antennas). It is the ADC's rounding, and its rare clipping.
    """

    linear: Complex
    transmitter_noise: Complex
    distortion: Complex
    phase_noise: Complex
    doppler_ici: Complex
    noise: Real
    quantisation: Real

    def errors(self) -> Complex:
        """Return [N, D, Φ] for a channel that is constant in time, (rows, subcarriers, antennas, any)."""
        # `side_by_side` joins the matrices' columns.
        return side_by_side(self.transmitter_noise[:, 0], self.distortion, self.phase_noise)


class Transmission(NamedTuple):
    """What the TX chains make of a batch of precoders: they radiate linear · s + distortion · w, and noise.

    Each matrix is (rows, subcarriers, TX chains, any), in √mW. A nonlinear chain's Bussgang gain is the
    linear gain that leaves its distortion uncorrelated with its input.

    precoder: V, what ideal chains would send. linear: V with the chains' Bussgang gains.
    distortion: a factor B of the distortion's covariance B Bᴴ. Linear chains give it no columns.
    digital_canceller: the weights that the node has fitted for this precoder, in a form that only the
        `HardwareModel` reads. With None, it takes the ideal weights, which unlimited pilots would give.
    """

    precoder: Complex
    linear: Complex
    distortion: Complex
    digital_canceller: Any = None


class StillChannel(NamedTuple):
    """The channels to some antennas, as the node estimates them, each (rows, subcarriers, antennas, inputs).

    The channels are constant in time. An input is a TX chain, or in `others` a source.

    channel: from the TX chains, for the precoded symbols. At the RX chains it is the SI channel after the
        analog canceller.
    path: the same for the TX chains' noise and distortion. It differs only in leaving out any auxiliary
        transmitters, which are extra TX chains that feed a cancelling signal into the RX chains.
    others: the gains from all other radios' sources, with the cell's uplink streams first.
    noise: the power of the white noise n at each antenna, in mW, (rows, antennas).
    at_node: whether these are the node's RX chains, or else users' ideal receivers.
    """

    channel: Complex
    path: Complex
    others: Complex
    noise: Real
    at_node: bool


class HardwareModel(Protocol):
    """The closed-form model of the hardware's impairments, on channels that are constant in time.

    `bits` is the number of bits in each of the node's QAM symbols, on which the distortion depends.
    """

    def transmit(self, precoder: Complex, bits: int) -> Transmission:
        """Return what the TX chains radiate. It is costly, and depends on no channel, so share it."""

    def ideal_canceller(self, channel: StillChannel, precoder: Complex) -> Any:
        """Return the digital canceller's weights that unlimited pilots on this channel would give."""

    def arriving(self, channel: StillChannel, transmission: Transmission) -> Terms:
        """Return the terms before any receiver. Phase noise moves power and adds none, so it is left out."""

    def received(self, channel: StillChannel, transmission: Transmission, bits: int) -> Terms:
        """Return the terms after the receivers. Any digital canceller has removed all of the linear SI."""
