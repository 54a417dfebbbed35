"""Whole tasks, moved through processors and links in continuous time.

The slot stays the control interval: links are laid, and a policy may plan, once a slot. Within it,
`network.py` moves tasks through the queues of `servers.py`. A task gets its route either from the
slot's plan (`dealing.py`) or from a task policy (`placement.py`). `executor.py` joins these up, and
is what the engine sees.
"""
