"""A Walker shell kept in shape by distributed, decentralized receding-horizon control."""
