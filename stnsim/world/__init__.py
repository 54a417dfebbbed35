"""All that happens whatever the policy: a function of scenario, seed and slot."""
