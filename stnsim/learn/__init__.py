"""Environments for learning, which step the same engine as a run."""
