"""Hardware-in-the-loop toolkit for networked satellite control."""
