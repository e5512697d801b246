"""Solves many problems at once, on this machine's cores or on an executor."""
