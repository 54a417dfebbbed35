"""Where satellites are: Walker shells, batch SGP4, orbital planes and sunlight."""
