"""The code against py3gpp, an independent implementation of TS 38.212."""

import numpy as np
import pytest
from py3gpp import nrRateMatchLDPC
from py3gpp.nrDLSCHInfo import getBGNInfo, getCBSInfo, getZarray
from py3gpp.nrLDPCEncode import _encode_thangaraj, _load_basegraph, nrLDPCEncode

from fdlink.coding.code import choose_graph, lifted_code
from fdlink.coding.encoder import encode, random_bits
from fdlink.coding.rate_matching import sent_positions

FILLER = -1


def with_fillers(information, graph):
    padded = np.full(getCBSInfo(len(information), graph)["K"], FILLER)
    padded[: len(information)] = information
    return padded


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("lifting_set", range(8))
def test_every_lifting_size_encodes_as_py3gpp_does(graph, lifting_set):
    # nrLDPCEncode guesses the set from the padded length, wrongly for short blocks on graph 2.
    shifts = _load_basegraph(lifting_set, graph)
    for size in getZarray()[lifting_set]:
        lengths = [22 * size] if graph == 1 else [filled * size for filled in (10, 9, 8, 6)]
        block_bits = next(bits for bits in lengths if getCBSInfo(bits, graph)["Zc"] == size)
        information = random_bits(size, block_bits)
        # Unreduced, a shift of 105 at size 104 comes out as py3gpp's mark for no edge.
        reduced = np.where(shifts < 0, shifts, shifts % size)
        expected = _encode_thangaraj(reduced, size, with_fillers(information, graph).clip(0))
        assert np.array_equal(encode(lifted_code(block_bits, graph), information), expected)


@pytest.mark.parametrize(
    ("block_bits", "graph", "coded_bits", "modulation", "bits"),
    [
        (1000, 1, 1200, "256QAM", 8),
        (1000, 2, 2004, "64QAM", 6),
        (700, 2, 9000, "QPSK", 2),  # goes round the buffer more than twice
        (8448, 1, 12000, "16QAM", 4),
    ],
)
def test_each_redundancy_version_sends_the_bits_that_py3gpp_does(
    block_bits, graph, coded_bits, modulation, bits
):
    code, information = lifted_code(block_bits, graph), random_bits(1, block_bits)
    theirs = nrLDPCEncode(with_fillers(information, graph)[:, None], graph, algo="thangaraj")
    for version in range(4):
        sent = encode(code, information)[
            sent_positions(code, coded_bits // bits, bits, version, 0, coded_bits // bits)
        ]
        assert np.array_equal(sent.ravel(), nrRateMatchLDPC(theirs, coded_bits, version, modulation, 1))


@pytest.mark.parametrize("block_bits", [24, 192, 193, 292, 293, 560, 561, 640, 641, 1000, 3824, 3825, 3840])
def test_graph_and_lifting_size_are_chosen_as_py3gpp_does(block_bits):
    for rate in (0.1, 0.25, 0.26, 0.67, 0.68, 0.95):
        graph = choose_graph(block_bits, rate)
        assert graph == getBGNInfo(block_bits, rate)["BGN"]
        assert lifted_code(block_bits, graph).lifting == getCBSInfo(block_bits, graph)["Zc"]


def test_a_block_too_long_for_graph_2_takes_graph_1():
    assert choose_graph(3841, 0.1) == 1


def test_random_bits_are_fair_and_unrelated_to_their_neighbours():
    signs = 1.0 - 2 * random_bits(5, 100_000)
    correlations = [signs.mean(), *(np.mean(signs[lag:] * signs[:-lag]) for lag in (1, 31, 32))]
    assert np.abs(correlations).max() < 4 / np.sqrt(len(signs))
