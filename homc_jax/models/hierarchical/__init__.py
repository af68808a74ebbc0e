"""The hierarchical Pitman-Yor chain, with a posterior over its predictors."""
