"""One small model for each part: taps, amplifiers, oscillator and converters, and the chains that they make."""
