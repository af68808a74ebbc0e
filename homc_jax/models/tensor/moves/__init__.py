"""The steps of a sweep. Each leaves the posterior invariant."""
