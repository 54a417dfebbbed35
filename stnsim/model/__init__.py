"""What a slot offers and what a policy decides, as plain records of arrays.

This package knows no orbits, clock or files, and nothing of how a plan is found.
"""
