"""One small model for each part: taps, amplifiers, oscillator and converters, and their chains."""
