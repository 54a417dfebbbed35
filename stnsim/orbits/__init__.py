"""This package says where satellites are, in which planes, and when the Sun lights them."""
