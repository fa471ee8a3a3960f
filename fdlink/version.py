"""The product version. Stored work is keyed by it."""

__version__ = "0.3.0"
