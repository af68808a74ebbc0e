"""The additive model's posterior: draws of the scales, and at some of them of the coefficients."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace
from homc_jax.models.findings import RIVALS, AdditiveTerms
from homc_jax.models.posterior import IndependentPrior, Posterior
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored, arrays_in, as_group

from .curvature import Columns
from .design import Design
from .laws import AdditiveLaws, Refits
from .model import AdditiveModel
from .prior import SCALES, TermPrior
from .terms import Terms

GROUP = "homc_coefficients"
_AXES = {
    "coefficients": ("law", "column", "state"),
    "own_levels": ("law", "individual", "state"),
    "own_stay": ("law", "individual"),
    "matters": ("law", "predictor"),
    "places": ("law", "block"),
    "log_density": ("law",),
    "law_draws": ("draw",),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class AdditivePosterior(Posterior):
    model: AdditiveModel
    laws: AdditiveLaws
    kept: Int[np.ndarray, " draw"]

    @property
    def law_draws(self) -> Int[np.ndarray, " draw"]:
        return self.kept

    def stored(self) -> Stored:
        table = self.finding(AdditiveTerms)
        assert table
        arrays = {name: getattr(self.laws, name) for name in _AXES if name != "law_draws"}
        arrays |= {"matters": self.laws.matters.astype(np.int8), "law_draws": self.kept}
        record = {"design": self.laws.design.record, "terms": table._asdict()}
        return Stored({GROUP: as_group(arrays, _AXES)}, record)

    def from_prior(
        self, kept: Int[np.ndarray, " draw"], seed: int
    ) -> tuple[Trace, AdditiveLaws, dict[str, np.ndarray]]:
        own, terms = self.laws_of(kept), Terms(self.laws.design)
        assert isinstance(own, AdditiveLaws)
        prior, rng = prior_of(self.model, self.setup, terms), np.random.default_rng(seed)
        places = prior.sample(len(own), rng)
        scales = np.column_stack([terms.spread(x) for x in SCALES[places]])
        laws = laws_of(self.setup, terms, places, scales * rng.standard_normal(scales.shape), rng)
        trace = trace_of(terms, places[None], np.zeros((1, len(own))))
        del trace["log_likelihood_total"]
        of_scales = prior.log_probability(own.places)
        return trace, laws, {"scales": of_scales, "coefficients": own.log_density}


def prior_of(model: AdditiveModel, setup: Setup, terms: Terms) -> TermPrior:
    return TermPrior.of(terms, model.predictor_chance(setup))


def trace_of(
    terms: Terms, places: Int[np.ndarray, "chain draw block"], logs: Float[np.ndarray, "chain draw"]
) -> Trace:
    is_in = (places > 0).astype(np.float32) @ terms.members > 0
    included = (is_in.astype(np.float32) @ terms.parents > 0).astype(np.int8)
    trace = {"lag_included": included, "log_likelihood_total": logs, "num_terms": is_in.sum(axis=2)}
    for name in RIVALS:
        if own := [n for n, x in enumerate(terms.terms) if x.name == name and not x.is_main]:
            trace[f"{name.replace(' ', '_')}_included"] = is_in[..., own].max(axis=2).astype("i1")
    return trace


def laws_of(
    setup: Setup,
    terms: Terms,
    places: Int[np.ndarray, "law block"],
    values: Columns,
    rng: np.random.Generator,
) -> AdditiveLaws:
    table, levels, stay = (np.moveaxis(x, -1, 0).copy() for x in terms.coefficients(values))
    if terms.num_individuals:
        levels[:, -1] = SCALES[places[:, -2:-1]] * rng.standard_normal(levels[:, -1].shape)
        stay[:, -1] = SCALES[places[:, -1]] * rng.standard_normal(len(stay))
    density = np.zeros(len(places))
    for law, scales in enumerate(map(terms.spread, SCALES[places])):
        own, scales = values[scales > 0, law], scales[scales > 0]
        density[law] = -(np.square(own / scales) + np.log(2 * np.pi * scales**2)).sum() / 2
    matters = (places > 0) @ terms.members @ terms.parents
    return AdditiveLaws(
        setup, terms.design, table, levels, stay, matters, places.astype(np.int8), density
    )


def posterior_of(
    model: AdditiveModel, laws: AdditiveLaws, trace: Trace, kept: np.ndarray, table: AdditiveTerms
) -> AdditivePosterior:
    prior = IndependentPrior(
        np.full(laws.matters.shape[1], np.log(model.predictor_chance(laws.setup)))
    )
    laws = replace(laws, refits=Refits(laws.places))
    return AdditivePosterior(
        model=model, laws=laws, trace=trace, inclusion_prior=prior, findings=(table,), kept=kept
    )


def restored(model: AdditiveModel, setup: Setup, stored: Stored) -> AdditivePosterior | Checkpoint:
    if GROUP not in stored.groups:
        return Checkpoint(model, setup, stored)
    arrays, record = arrays_in(stored.groups[GROUP]), stored.record
    kept, design = arrays.pop("law_draws"), Design.restored(setup.predictors, record["design"])
    laws = AdditiveLaws(setup, design, **arrays | {"matters": arrays["matters"] > 0})
    return posterior_of(model, laws, stored.trace, kept, AdditiveTerms(**record["terms"]))
