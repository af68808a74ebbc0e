"""ArviZ, imported quietly."""

import tempfile
import warnings

with warnings.catch_warnings():
    # ArviZ 0.23 announces version 1 on import, which is no concern of someone who fits a chain.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    try:
        import arviz as az
    except OSError:
        # It notes the day of that announcement in the user's cache, and fails if it cannot.
        from unittest.mock import patch

        with tempfile.TemporaryDirectory() as folder, patch("platformdirs.user_cache_dir") as cache:
            cache.return_value = folder
            import arviz as az

__all__ = ["az"]
