"""Sequences that end: their end states, the states that are never left, and forbidden steps."""
