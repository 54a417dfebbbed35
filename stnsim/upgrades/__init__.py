"""What to build next: the stations or processors that raise the best run most."""
