"""Stationary state frequencies and the entropy rate."""
