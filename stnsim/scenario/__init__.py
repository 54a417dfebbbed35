"""A scenario says what to simulate. It is read from TOML into a strict, frozen schema."""
