"""Gain synthesis: one window at a time, or all the windows of a run, computed ahead."""

from satloop.constellation.synthesis.counts import Effort, effort
from satloop.constellation.synthesis.methods import synthesize
from satloop.constellation.synthesis.provider import WindowProvider
from satloop.constellation.synthesis.window import Window

__all__ = ["Effort", "Window", "WindowProvider", "effort", "synthesize"]
