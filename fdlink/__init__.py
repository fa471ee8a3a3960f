"""A discrete-event link-level simulator for full-duplex MIMO radios."""
