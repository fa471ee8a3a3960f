"""The modem, the symbol chain, training, the digital canceller and coding."""
