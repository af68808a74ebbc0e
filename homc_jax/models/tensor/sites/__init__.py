"""The model as NumPyro sites and distributions."""
