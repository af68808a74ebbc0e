"""The Gibbs sampler of the scales, on a reduced form of the Gaussian problem."""
