"""The file format, checkpoints, and ArviZ's groups."""
