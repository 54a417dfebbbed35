"""The largest inputs accepted. All lie well above real use, and stop mistakes early."""

FILE_BYTES = 200_000_000
SCENARIO_BYTES = 5_000_000
NESTING = 32
SATELLITES = 100_000
STATIONS = 10_000
SLOTS = 10_000_000
SLOT_S = 3600
HOPS = 100
QUANTITY = 1e30
"""Any rate, volume, weight or duration."""
SWEEP_RUNS = 100_000
