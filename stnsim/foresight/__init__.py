"""The best whole run for a world that is known in advance, and the proof of how good it is."""
