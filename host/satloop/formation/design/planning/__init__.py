"""Plans manoeuvres on the least fuel, as a ground station would. docs/manoeuvres.md has how."""
