import math

import pytest

from homc_jax.models.tensor.saved import evaluation


@pytest.fixture(params=["tables", "compiled"])
def either_evaluation(request, monkeypatch):
    """Stored laws are evaluated in two ways, and a test's small laws would only meet the first."""
    monkeypatch.setattr(evaluation, "MAX_TABULATED", math.inf if request.param == "tables" else 0)
