"""The largest job that a scenario may describe. Each limit is checked before anything is built."""

ANTENNAS = 64
CELLS = 200
USERS = 5_000
EVENTS = 1_000
POINTS = 20_000  # cases times sweep values
STATES = 100_000  # points times (events + 1)
RADIOS_IN_ALL = 2_000_000  # states times cells and users
SLOT_SYMBOLS = 100_000_000
SLOTS = 1_000_000_000
TRIALS = 1_000_000_000
PILOTS = 1_000_000
PLACEMENTS = 200_000  # tried by the exhaustive placement
SCENARIO_BYTES = 2_000_000
VALUES = 200_000  # in one scenario, counting every item of every list
KEYS = 5_000  # outside lists, in one scenario, case or event
NESTING = 12
SUBCARRIERS = 16_384
DELAYS = 64
SLOT_ELEMENTS = 2_000_000  # symbols times subcarriers
