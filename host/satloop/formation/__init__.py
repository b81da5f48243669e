"""A formation run: the world that the host plays around the nodes, and its checks."""
