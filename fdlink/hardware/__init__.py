"""One small model for each part: taps, amplifier and converters, and the chains that they make."""
