"""The analog canceller, the ADC and the transmitter."""
