"""The additive model: the logits of the next value are a sum of terms, each in it or not."""
