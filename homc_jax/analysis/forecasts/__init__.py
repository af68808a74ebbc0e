"""Each law's distribution of the steps after a history."""
