"""Centralized design of gains for any coupled linear time-varying system."""

from satloop.decentralized.gains import lqr_gains, one_step_gains

__all__ = ["lqr_gains", "one_step_gains"]
