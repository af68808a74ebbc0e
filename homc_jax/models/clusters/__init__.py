"""Clusters: each sequence follows one of a few tables."""
