"""Sequences, labels, covariates and predictors. Nothing here imports JAX or opens a file."""
