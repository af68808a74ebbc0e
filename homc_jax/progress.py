"""The progress bar."""

import sys
from typing import Any

from tqdm.auto import tqdm


def new_bar(wanted: bool | None, **options: Any) -> tqdm:
    """By default it is shown on a terminal and in a notebook."""
    if wanted is None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        wanted = on_terminal or "ipykernel" in sys.modules
    return tqdm(**options, disable=not wanted, leave=False)
