"""What the stores and batteries hold, and how a plan changes that."""
