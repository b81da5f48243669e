"""Many runs of one scenario: seeds, sweeps and chaos, and the way from a failure to its cause."""
