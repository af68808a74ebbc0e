"""A point estimate of the law: a search over predictors, and then gradient steps."""
