"""Write and read runs."""
