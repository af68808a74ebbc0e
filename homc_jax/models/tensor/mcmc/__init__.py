"""The sweep as a kernel of NumPyro's `MCMC`, and a finished run as ArviZ's groups."""
