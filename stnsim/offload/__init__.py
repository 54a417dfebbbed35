"""One slot as an LP: problem, plan, solver and checker. Knows no orbits, clock or files."""
