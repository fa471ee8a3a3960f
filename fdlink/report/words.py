"""Keys, columns and names in words. They are read from the name itself, so a new key needs no entry here."""

import re

# A name ends in its unit. Longer endings come first.
UNITS = {
    "_bps_hz": "bit/s/Hz",
    "_per_s": "1/s",
    "_dbm": "dBm",
    "_db": "dB",
    "_deg": "°",
    "_hz": "Hz",
    "_kmh": "km/h",
    "_ohm": "Ω",
    "_percent": "%",
    "_s": "s",
    "_m": "m",
}

ACRONYMS = "ADC BER BLER CSI DAC IIP3 LDPC NR OFDM QPSK RX SINR SNR TDL TX UMa UMi SoftNull"
SPELLINGS = {
    **{word.lower(): word for word in ACRONYMS.split()},
    "dl": "downlink",
    "ul": "uplink",
    "si": "self-interference",
    "los": "line of sight",
    "backoff": "back-off",
    "warmup": "warm-up",
    "doppler": "Doppler",
    "jakes": "Jakes",
    "poisson": "Poisson",
    "rayleigh": "Rayleigh",
    "rice": "Rice",
}

# A symbol and its subscript, as in λ_A or M_q.
SUBSCRIPTED = re.compile(r"(?<!\w)([A-Za-zΑ-ω])_([A-Za-z])(?!\w)")


def split_unit(name: str) -> tuple[str, str]:
    """A name's words, and its unit.

    >>> split_unit("ul_csi_error_db"), split_unit("speed_kmh"), split_unit("subcarriers")
    (('uplink CSI error', 'dB'), ('speed', 'km/h'), ('subcarriers', ''))
    """
    ending = next((ending for ending in UNITS if name.endswith(ending)), "")
    return in_words(name.removesuffix(ending)), UNITS.get(ending, "")


def in_words(name: str) -> str:
    """An identifier as words. Any other text, such as a path, stays as it is.

    >>> in_words("nr_ldpc"), in_words("64qam"), in_words("tdl_c300"), in_words("lab/h_1.npy")
    ('NR LDPC', '64-QAM', 'TDL-C300', 'lab/h_1.npy')
    """
    if not re.fullmatch(r"[^\W_]+(_[^\W_]+)*", name):
        return name
    words = " ".join(SPELLINGS.get(word, word) for word in name.split("_"))
    words = re.sub(r"\b(self|inter) (?=interference|node|cell)", r"\1-", words)
    return re.sub(r"TDL [a-e]\d*$|\d+qam", lambda found: _standard(found[0]), words)


def _standard(name: str) -> str:
    return name.upper().replace(" ", "-").replace("QAM", "-QAM")


def capitalised(text: str) -> str:
    """A symbol such as α keeps its case, and so does a name such as mMIMO."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{2}", text) else text


def aside(words: str) -> str:
    """Words in brackets, to follow others. Nothing if there are none."""
    return f" ({words})" if words else ""


def only(drawn: int, every: int, things: str) -> str:
    """A sentence to end a caption with, if the figure leaves some out."""
    return f" Only {drawn} of the {every} {things} are drawn." if drawn < every else ""


def titled(words: str, unit: str) -> str:
    """For an axis of a figure, or the head of a column."""
    return capitalised(words + aside(unit))


def prefixed(unit: str, size: float) -> tuple[str, float]:
    """The multiple of a unit that suits values of this size, and the factor that converts to it.

    >>> prefixed("s", 0.032), prefixed("s", 0.5), prefixed("Hz", 3.5e9)
    (('ms', 1000.0), ('s', 1.0), ('GHz', 1e-09))
    """
    size = abs(size)
    if unit == "s" and 0 < size < 0.1:
        return ("ms", 1e3) if size >= 1e-4 else ("µs", 1e6) if size >= 1e-6 else ("ns", 1e9)
    if unit == "Hz" and 1e4 <= size < 1e15:
        return ("GHz", 1e-9) if size >= 1e9 else ("MHz", 1e-6) if size >= 1e6 else ("kHz", 1e-3)
    return unit, 1.0
