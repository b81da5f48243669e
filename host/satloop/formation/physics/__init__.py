"""The world around the nodes: orbits, thrusters, sensors and the radio."""
