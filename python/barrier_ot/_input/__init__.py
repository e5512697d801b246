"""Converts and checks the caller's arguments. `readers` is where a whole problem is read."""
