"""The draws of the law that a fit keeps: evaluated, simulated from, and stored."""
