"""Other processes to make pure calls in. Knows nothing of what they compute."""
