"""Policies: from a slot's problem and its context to a plan."""
