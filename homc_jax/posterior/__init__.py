"""What the draws say: diagnostics, hypotheses, predictions and the `Fit` that holds them."""
