"""The optimum of a slot by column generation. `docs/algorithm.md` gives the mathematics.

Start reading at `column_generation.py`, which is the loop, and `optimum.py`, which calls it.
"""
