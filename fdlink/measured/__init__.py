"""Measured channels and recordings, read from the files that labs save."""

from fdlink.measured.reader import Reader, Response
from fdlink.measured.recordings import Recording, open_recording
from fdlink.measured.request import Request

__all__ = ["Reader", "Recording", "Request", "Response", "open_recording"]
