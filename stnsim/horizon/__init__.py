"""Plans and bounds over many slots, for a world that is known or forecast in advance.

`time_expanded.py` joins slots into one LP, `window.py` solves it, and `rolling.py` covers a run of
any length with such windows. `best_run.py` is the way in.
"""
