"""Pure sampling steps, the sweeps made of them, the NumPyro kernel and the run loop."""
