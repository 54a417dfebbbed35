"""The world is all that happens whatever the policy. It depends only on scenario and seed."""
