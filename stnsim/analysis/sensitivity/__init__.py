"""Find what one more unit of a resource would add to a run's objective."""
