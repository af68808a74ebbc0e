"""ArviZ, imported quietly."""

import warnings

with warnings.catch_warnings():
    # ArviZ 0.23 announces version 1 on import, which is no concern of someone who fits a chain.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz as az

__all__ = ["az"]
