"""Training a time-domain canceller on the beam pilots, and measuring what it leaves of them.

The node is a full-duplex base station, and its RX chains are the receive paths of its antennas. Beam pilots
are those that it sends through its precoder while the uplink is silent, to measure its self-interference
(SI). A time-domain canceller is an object, such as a user's own, that subtracts the SI from samples. No
formula says what it leaves, so the node's combiner is designed on a measurement.

A row is one of several independent cells (a node with its users) that are computed together, and the `Layout`
holds their shapes and hardware. A window is one OFDM symbol or a run of single-carrier symbols. In
`PilotObservation`, `signal_chain` is the simulated hardware that the pilots passed through, `sources` what
was sent, and `at_node` what the RX chains heard, (windows, RX chains, samples). A design is the node's choice
of precoder and combiner, and its `Problem` gives the thermal `noise`, and the estimate of the `residual` SI
channel that the analog canceller leaves. `SelfInterference` has the gains from the node's spatial streams,
and then those from white sources that stand for distortion. `adjoint` is the conjugate transpose.
"""

import math

import numpy as np

from fdlink.arrays import Complex, Objects, Real, Symbols
from fdlink.cancellers.kinds import make_canceller
from fdlink.cancellers.time_domain import throwaway_copy
from fdlink.cancellers.weights import CancellerWeights, no_weights
from fdlink.design.problem import Problem
from fdlink.design.reception import SelfInterference
from fdlink.link.layout import Layout
from fdlink.link.training import PilotObservation
from fdlink.numerics.algebra import adjoint

# A combiner that is designed on the covariance of K samples on M chains loses up to the share M / K of its
# SINR. So neighbouring subcarriers are pooled until they contain this many samples for each chain.
_SAMPLES_PER_CHAIN = 16


def train_time_domain(
    layout: Layout, problem: Problem, precoder: Complex, pilots: PilotObservation, latest: Objects | None
) -> tuple[CancellerWeights, SelfInterference]:
    """Return each row's trained canceller, and the SI that it leaves of the pilots.

    The SI is measured with a copy of the canceller, because cancelling may change a canceller's state.

    latest: (rows,), the cancellers to copy and train, with None for a cell that has had none.
    """
    chain = pilots.signal_chain
    heard = pilots.at_node.copy()
    # `blocks` pairs what the node sent with `heard`, from which `cancel` subtracts the SI in place.
    blocks = chain.blocks(precoder, pilots.sources, heard)
    canceller = make_canceller(layout.waveform, layout.hardware)
    trained = canceller.train([blocks], no_weights(precoder, layout.rx_chains)._replace(instances=latest))
    canceller.cancel(throwaway_copy(trained), blocks)

    streams = pilots.sources[:, layout.downlink]  # The node's own streams are the first sources.
    left = np.ascontiguousarray(heard[..., : streams.shape[2]])  # without the FFT bins outside the band
    noise = problem.noise[:, 0, 0]  # A row has one noise power for all its subcarriers and RX chains.
    # `estimate_si` refines an earlier estimate of the channel, its prior. There is none after this canceller.
    no_prior = np.zeros_like(problem.residual)
    gains, _ = layout.estimator.estimate_si(chain.windows, precoder, streams, left, no_prior, noise)
    # The setting `design.hardware_aware` says whether the design allows for the hardware's own noise and
    # distortion. If it does not, the SI has no sources that stand for distortion.
    if not layout.rules.aware:
        return trained, SelfInterference(gains, gains[..., :0])

    # `mix_constant` multiplies the streams by gains that are constant in time.
    unexplained = left - chain.mix_constant(gains, streams)
    if layout.rules.wideband:  # OFDM
        by_row = unexplained.reshape(len(gains), -1, *unexplained.shape[1:])  # The second axis is the window.
        samples = by_row[..., : layout.waveform.subcarriers].transpose(0, 3, 2, 1)
    else:
        # A single-carrier window holds the samples in which pilots were placed, and then any padding.
        samples = unexplained[:, None, :, : pilots.placement.samples]
    return trained, SelfInterference(gains, _excess_over_noise(samples, noise))


def _excess_over_noise(samples: Symbols, noise: Real) -> Complex:
    """Return B, for which B Bᴴ is the covariance of some samples less that of the thermal noise.

    samples: (rows, subcarriers, RX chains, samples). noise: (rows,), its power on each chain.
    B is (rows, subcarriers, RX chains, RX chains).
    """
    rows, subcarriers, chains, count = samples.shape
    precise = samples.astype(complex)
    covariances = precise @ adjoint(precise) / count
    group_size = math.ceil(_SAMPLES_PER_CHAIN * chains / count)

    factors = np.empty((rows, subcarriers, chains, chains), complex)
    for group in np.array_split(np.arange(subcarriers), max(subcarriers // group_size, 1)):
        powers, directions = np.linalg.eigh(covariances[:, group].mean(axis=1))
        excess = np.maximum(powers - noise[:, None], 0)
        factors[:, group] = (directions * np.sqrt(excess)[:, None])[:, None]
    return factors
