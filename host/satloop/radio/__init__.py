"""The radio medium between nodes: range, air time and loss."""
