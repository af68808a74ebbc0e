"""Tables of clusters, of changes, and of how models and lags fare against their rivals."""
