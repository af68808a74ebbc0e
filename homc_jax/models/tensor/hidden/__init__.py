"""A latent sequence: what the rest of a model says of it, and the block that draws it."""
