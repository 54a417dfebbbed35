"""Checks of plans, certificates and accounts, written from first principles.

They share no code with the solver or the ledger, so a fault there cannot hide itself here.
"""
