"""What a run can find out about itself, as values. `report/advice.py` has the words for each."""

from typing import Any, NamedTuple

# A fit is worse than another when it loses by so many standard errors, and by so many nats besides.
CLEAR, MATERIAL = 2.0, 0.002
BY_ROTE = 0.25  # its lead is owed to repeats if it clearly keeps less than this share on new ground
SHORT_CYCLE = 100  # data with no new ground and fewer repeats than this is a cycle
TIME_IN_STATE_TERM, FADING, HETEROGENEITY = "time in state", "fading memory", "heterogeneity"
CLUSTERS, SEGMENTS = "clusters", "segments"  # as models, and as terms among their rivals
RIVALS = TIME_IN_STATE_TERM, FADING, HETEROGENEITY, CLUSTERS, SEGMENTS


class TensorPrior(NamedTuple):
    name: str | None  # as the option has it, or None for one of the user's own


class PitmanYorPrior(NamedTuple):
    chance: float  # of each candidate


class Sweeps(NamedTuple):
    """The course of a Gibbs sampler's run. Sweeps are counted for each chain."""

    sampler: str
    num_warmup: int
    thinning: int
    cap: int  # where a run of no set length gives up
    capacity: int


class Search(NamedTuple):
    """The last round of a search over predictors."""

    num_shuffles: int
    num_steps: int  # 0 where the tuples were listed
    num_tuples: int  # that were scored, in all rounds
    lost_mass: float


class AdditiveTerms(NamedTuple):
    """Each is by a term's name."""

    probability: dict[str, float]
    gain: dict[str, float]  # nats for each value
    half_life: dict[str, int]  # the one that counts most, in a term that has several


class Partition(NamedTuple):
    """`losses` has the cross-validated log loss of 1, 2, ... clusters, if none was asked for."""

    agreement: float  # the least adjusted Rand index between two chains
    losses: list[float]
    strength: float  # with which each cluster's table is shrunk to the shared one


class Changes(NamedTuple):
    """A span is some positions that were weighed as one. Near a likely change it is just one."""

    by_number: list[float]
    positions: list[int]  # the first after each change of the likeliest number
    edges: list[int]  # each span's first position, and then the end of the last
    of_each: list[list[float]]  # by change of the likeliest number, its probability in each span
    of_any: list[float]  # the probability of a change in each span
    used: list[int]  # the likeliest predictors and strength, if there is a change
    strength: float

    @property
    def is_at_limit(self) -> bool:
        return len(self.by_number) - 1 == len(self.positions) < len(self.of_any)


class Gradual(NamedTuple):
    """Abrupt changes against the additive model's gradual ones."""

    probability: float  # that the segments are still needed
    gain: float  # that they add to all the other terms, in nats for each value
    rival: str  # the gradual term that adds most

    @property
    def is_better(self) -> bool:
        return self.probability < 0.5


class ShortIndividuals(NamedTuple):
    """The derived id has too little data to learn each individual's own table from."""

    usual_length: int
    num_transitions: int


class FullCore(NamedTuple):
    """The tensor's capacity refused enough moves to shift the posterior."""

    capacity: int
    num_refused: int
    can_grow: bool


class DepthLimit(NamedTuple):
    """Many draws use as many predictors as the model allows."""

    depth: int


class Unmoved(NamedTuple):
    """No lag is in doubt, under a sampler that seldom adds or drops one."""


class Comparison(NamedTuple):
    """Mean log losses in nats, and the standard error of their difference between stretches."""

    log_loss: float
    first_order: float
    error: float
    num_positions: int

    @property
    def lead(self) -> tuple[float, float]:
        """The least and the most that the fit may gain on the first-order chain."""
        gain = self.first_order - self.log_loss
        return gain - CLEAR * self.error - MATERIAL, gain + CLEAR * self.error + MATERIAL

    @property
    def is_worse(self) -> bool:
        return self.lead[1] < 0


class SelfCheck(NamedTuple):
    """A cross-validation. A comparison is None where it has fewer stretches than folds."""

    overall: Comparison | None
    new_ground: Comparison | None  # the positions that follow no repeat of another fold
    whole_history: Comparison | None = None  # where every lag in use has a value, as on new ground
    num_repeats: int = 0

    @property
    def is_by_rote(self) -> bool:
        if self.whole_history is None or self.whole_history.lead[0] <= 0:
            return False
        if self.new_ground is None:
            return self.num_repeats >= SHORT_CYCLE
        return max(self.new_ground.lead[1], 0) < BY_ROTE * self.whole_history.lead[0]

    @property
    def has_failed(self) -> bool:
        return self.is_by_rote or any(x.is_worse for x in (self.overall, self.new_ground) if x)

    @property
    def record(self) -> dict[str, Any]:
        return {
            k: x._asdict() if isinstance(x, Comparison) else x for k, x in self._asdict().items()
        }


class Contest(NamedTuple):
    """The additive model with other models' predictions among its terms."""

    terms: AdditiveTerms
    inclusion: list[float]  # by predictor
    restorers: list[str | None]  # by lag: the rival whose removal most restores it
    gradual: Gradual | None  # where the segments competed
    reasons: list[str]  # why the chains have not converged


Truncation = FullCore | DepthLimit
Fault = Truncation | Unmoved | ShortIndividuals
Latent = Partition | Changes | Gradual
Finding = (
    TensorPrior | PitmanYorPrior | AdditiveTerms | Sweeps | Search | SelfCheck | Latent | Fault
)


def is_fault(finding: Finding) -> bool:
    """Whether it puts the fit in doubt, even if the chains have converged."""
    if isinstance(finding, SelfCheck):
        return finding.has_failed
    if isinstance(finding, Changes):
        return finding.is_at_limit
    if isinstance(finding, Gradual):
        return finding.is_better
    return isinstance(finding, Fault)
