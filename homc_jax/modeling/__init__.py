"""The prior, the transition law, and the NumPyro model made of them."""
