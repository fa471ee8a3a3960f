"""Scoring a user's own digital canceller on a recording of a real radio.

The canceller is the class or object that a simulation takes too, with the methods `train(sent, heard)` and
`cancel(sent, heard)`. Its arrays are (blocks, chains, samples), where a chain is one antenna's signal path,
and `sent` has the canceller's `margin` of extra samples at each end.

A `Repair` holds the recordings of what was sent and heard, once their faults are worked around. It names the
ranges of heard samples that may be used for training (`fitted`), and the one that is `scored`. Its `capture`
reads them in blocks, aligned so that the strongest path has no delay, and without the mean of what was heard.
`Symbols` is the type of a complex64 array.

The canceller estimates the radio's self-interference in what it heard. To score it is to measure what it
leaves of samples that it was not trained on. A fault is a defect of the recording, such as lost samples. A
block is a run of consecutive samples. `new_instance` makes a fresh copy of the canceller, and `estimate_of`
calls its `cancel` and returns the estimated self-interference.
"""

from typing import Any

import numpy as np

from fdlink.arrays import Complex, Symbols
from fdlink.cancellers.time_domain import estimate_of, margin_of, new_instance, train_instance
from fdlink.recordings.repair import Repair

# `train` gets its samples in one call, so it gets at most this many. `cancel` gets blocks of this length.
MOST_TRAINING_SAMPLES = 2**20
_SCORED_AT_ONCE = 2**16
# Several fitted ranges are cut into blocks of one length, which is at most this.
_TRAINING_BLOCK = 512


def custom_residual(canceller: Any, repaired: Repair, constant: Complex) -> Symbols:
    """Train a copy of a canceller, and return what it leaves of the scored samples, (RX chains, samples).

    constant: (RX chains,), the constant term that fdlink's built-in canceller fitted to the heard samples. It
        is taken as the DC offset that subtracting their mean missed, and is subtracted too.
    """
    instance = new_instance(canceller)
    margin = margin_of(instance)
    capture = repaired.capture

    training = [next(capture.blocks(each, len(each))) for each in _training_ranges(repaired.fitted)]
    sent = np.concatenate([block.sent_samples(margin) for block in training])
    heard = np.concatenate([block.heard_samples() for block in training]) - constant[:, None]
    train_instance(instance, sent, heard)

    residuals = []
    for block in capture.blocks(repaired.scored, _SCORED_AT_ONCE):
        heard = block.heard_samples() - constant[:, None]
        (left,) = heard - estimate_of(instance, block.sent_samples(margin), heard)
        residuals.append(left.astype(np.complex64))
    return np.hstack(residuals)


def _training_ranges(fitted: tuple[range, ...]) -> list[range]:
    """Return ranges of equal length, in order of time, that hold the latest of the fitted samples.

    >>> _training_ranges((range(0, 1100), range(2000, 2600)))
    [range(0, 512), range(512, 1024), range(2000, 2512)]
    """
    if len(fitted) == 1:
        return [fitted[0][-MOST_TRAINING_SAMPLES:]]
    length = min(_TRAINING_BLOCK, max(map(len, fitted)))
    ranges = []
    for samples in fitted:
        last_start = samples.stop - length
        ranges += [range(start, start + length) for start in range(samples.start, last_start + 1, length)]
    return ranges[-(MOST_TRAINING_SAMPLES // length) :]
