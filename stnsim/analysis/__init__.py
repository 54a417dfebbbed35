"""Questions put to scenarios and runs."""
