"""Tap placements, precoders and combiners, as pure functions of batches of channels."""
