"""Good initial columns for the restricted master, from greedy plans and network flows.

They only save rounds of column generation. The solver is right without this package.
"""
