"""Other processes to make pure calls in."""
