"""The node's roles in a formation, after Kempf et al., Aerospace 9(10):529, 2022."""
