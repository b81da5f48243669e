"""The host's share of the MPC: its tables, and the generator of its assembler kernel."""
