"""Where paths go, how soon, and through what: solved for, or else simulated."""
