"""The settings of the power amplifier on each transmit (TX) chain of the node, the full-duplex base station.

A chain is the signal path of one antenna. The class is a table (a section) of the user's TOML file, and each
field is a key (a setting), declared as `Annotated[type, rule, description] = default`. The rule checks the
value: `Number` and `Whole` take a range of reals or integers, `Choice` takes words, `Text` takes a string
that matches a pattern, and DECIBELS is the rule for a level in dB.

GaN is gallium nitride, and OpenDPD is a public collection of amplifier recordings. IQ samples are complex
baseband samples, and `fdlink cancel` is the command that fits a canceller to such recordings.
"""

from typing import Annotated

from fdlink.scenario.schema.rules import Choice, Number, Text, Whole
from fdlink.scenario.schema.table import DECIBELS, Table

MAX_ORDER = 11
MAX_MEMORY = 64
# The keys that name a file.
AMPLIFIER_FILE_KEYS = ("input_file", "output_file")
_PATH = Text("the path of a file, in quotes", r"[^\x00]*[^\x00\s][^\x00]*")


class Amplifier(Table):
    """The power amplifier on each TX chain of the node."""

    model: Annotated[
        str,
        Choice("rapp", "cubic", "recorded", "gan_doherty"),
        'The amplifier\'s model. `"rapp"` saturates at `transmitter.saturation_dbm`, and is linear '
        'without that key. `"cubic"` has a third-order intercept point. `"recorded"` is a memory '
        'polynomial that is fitted to your files. `"gan_doherty"` is a memory polynomial of a gallium '
        "nitride Doherty amplifier at 3.5 GHz, from the OpenDPD data.",
    ] = "rapp"
    oip3_dbm: Annotated[
        float | None,
        DECIBELS,
        'The output third-order intercept point (OIP3) of the `"cubic"` model, in dBm.',
    ] = None
    input_file: Annotated[
        str | None,
        _PATH,
        'The IQ samples that went into the `"recorded"` amplifier, in any format that `fdlink cancel` reads. '
        "Write `FILE:VARIABLE` if the file holds several arrays.",
    ] = None
    output_file: Annotated[
        str | None,
        _PATH,
        "The IQ samples that came out of that amplifier, at the same rate, with any scale and delay.",
    ] = None
    sample_rate_hz: Annotated[
        float | None,
        Number(1e-3, 1e12),
        "The sample rate of the two files, in Hz. It is needed unless one of the files contains it.",
    ] = None
    power_dbm: Annotated[
        float | None,
        DECIBELS,
        "The mean power of one TX chain, in dBm, at which the amplifier is driven as in its recording. "
        '`"recorded"` needs it, and the default for `"gan_doherty"` is 41.5.',
    ] = None
    order: Annotated[
        int,
        Whole(1, MAX_ORDER),
        'The highest order of the polynomial that is fitted for `"recorded"`. The polynomial has both '
        "odd and even orders.",
    ] = 7
    memory: Annotated[
        int,
        Whole(1, MAX_MEMORY),
        "The number of delays in the memory polynomial, in samples of the recording. With 1 it has no "
        "memory.",
    ] = 16
