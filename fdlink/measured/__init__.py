"""Measured channels, read from the files that labs save."""
