"""Dates and times, and the positions that they give to the rows of a table."""
