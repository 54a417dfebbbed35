"""What to simulate: a strict, frozen schema, read from TOML."""
