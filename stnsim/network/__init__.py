"""From positions to a slot's links and capacities."""
