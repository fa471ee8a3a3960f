"""The fields of the array that the symbol chain adds to, counts[link, stream, field].

SYMBOLS: symbols sent.
ERROR_POWER: Σ |z − s|², for equalised symbols z and sent ones s.
BIT_ERRORS: wrong bits after hard decisions.
CLIPPED: complex samples with either rail clipped. The sum over all RX chains is kept at [UPLINK, 0].
LEAK_LEFT: with tracking, Σ over symbols of the squared norm of the own-stream gains that the digital
    canceller leaves at that stream's equaliser output. The formula needs it; the tracker never sees it.
"""

SYMBOLS, ERROR_POWER, BIT_ERRORS, CLIPPED, LEAK_LEFT = range(5)
FIELDS = 5
