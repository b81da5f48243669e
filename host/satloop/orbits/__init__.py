"""Orbit dynamics: the truth that the host plays, and the elements that control reads."""
