import pytest

import homc_jax as homc
from tests.readers.files import labels_of


@pytest.fixture
def load(tmp_path):
    """`homc.read` of a file with this content, or of a DataFrame."""

    def load(content, **options):
        if not isinstance(content, str | bytes):
            return homc.read(content, **options)
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return homc.read(path, **options)

    return load


@pytest.fixture
def read(load):
    return lambda content, **options: labels_of(load(content, **options))
