"""Single carrier and OFDM, the modem, and the digital canceller."""
