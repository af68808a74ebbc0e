"""One tensor law: a search over predictors, and then gradient steps."""
