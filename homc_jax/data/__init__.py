"""Files and labels in, integer predictors out. Nothing here imports JAX."""
