"""How a fit is carried out: where, from what, and who is told of its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from tqdm.auto import tqdm

from homc_jax.code_cache import keeping_code
from homc_jax.data.setup import Setup
from homc_jax.models.model import Model
from homc_jax.models.stored import Stored
from homc_jax.progress import new_bar

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior


class Checkpoint(NamedTuple):
    """An unfinished run, as a file holds it."""

    model: Model
    setup: Setup
    stored: Stored


@dataclass(frozen=True)
class Run:
    """A quick model may ignore all of this, if a longer run of it begins as a shorter one does.

    Attributes:
        keep: To be called whenever the run could stop, with a function that makes a checkpoint.
            It decides whether to write one, and may end the run by raising.
        checkpoint: One that an earlier attempt made, to carry on from.
        earlier: A posterior whose draws are the first of the model's `num_samples`.
        is_hurried: Whether a run of no set length should give up early on converging.
    """

    progress_bar: bool | None = None
    devices: Any = None
    keep: Callable[[Callable[[], Stored]], None] = lambda checkpoint: None
    checkpoint: Stored | None = None
    earlier: "Posterior | None" = None
    is_hurried: bool = False

    @contextmanager
    def underway(self, **options: Any) -> Iterator[tqdm]:
        """A progress bar with these options. Until it closes, compiled code is kept on disk."""
        with keeping_code(), new_bar(self.progress_bar, **options) as bar:
            yield bar
