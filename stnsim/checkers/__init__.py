"""Checks of plans, certificates and accounts, written from first principles.

They share no code with the solver, the ledger or the task engine, so a fault there cannot hide
itself here.
"""
