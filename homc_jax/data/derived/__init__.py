"""Covariates that are made from the data, and their values in new data and the steps ahead."""
