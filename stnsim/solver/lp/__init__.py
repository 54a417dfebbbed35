"""The back ends that solve one restricted master LP, and return its amounts and duals."""
