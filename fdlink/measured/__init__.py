"""Measured channels, read from the files that labs save."""

from fdlink.measured.reader import Reader, Response
from fdlink.measured.request import Request

__all__ = ["Reader", "Request", "Response"]
