"""Environments for learning, which step the same engine as a run.

Importing this package registers the Gymnasium environment, so that `gymnasium.make` finds it.
"""

import gymnasium

gymnasium.register("stnsim/Offloading-v0", "stnsim:env", kwargs={"scenario": "hotspots"})
