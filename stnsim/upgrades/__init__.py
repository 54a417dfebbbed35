"""Choose the stations or processors that raise the best run most, by Benders decomposition.

`evaluation` runs one choice. At that run's duals, `subproblem` values each facility, and `cuts`
sums the values into a Benders cut. `benders_master` finds the choice that the cuts favour, and
`search` is the loop. It starts from the choice of the greedy `surrogate`.
"""
