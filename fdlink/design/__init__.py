"""Tap placements, precoders, combiners and joint designs."""

from fdlink.design.custom import Proposal
from fdlink.design.designer import Designer
from fdlink.design.problem import Beams, Links, Problem
from fdlink.design.solution import Design, solve
from fdlink.hardware.canceller import Canceller

__all__ = ["Beams", "Canceller", "Design", "Designer", "Links", "Problem", "Proposal", "solve"]
