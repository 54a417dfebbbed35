"""This package turns the satellites' positions into each slot's links and their capacities.

`isl` joins satellites to each other, and `ground` joins them to stations. Throughout, a set of
pairs is an array of two rows, with one end of each pair in either row.
"""
