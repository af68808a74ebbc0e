"""Change points: each segment of the positions has a table of its own."""
