"""A paragraph of methods that a paper could use, and the works that it cites."""

import math

import numpy as np

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.data.amounts import was_counted
from homc_jax.models.findings import (
    CLUSTERS,
    SEGMENTS,
    AdditiveTerms,
    Changes,
    Finding,
    Partition,
    PitmanYorPrior,
    TensorPrior,
)
from homc_jax.report import advice, explanation, misfit
from homc_jax.report.markup import Block, in_words, without_code
from homc_jax.version import __version__
from homc_jax.words import plural

SOURCES = {
    "Fearnhead, 2006": "Fearnhead, P. (2006). Exact and efficient Bayesian inference for multiple "
    "changepoint problems. Statistics and Computing 16(2), 203\u2013213.",
    "Pamminger and Frühwirth-Schnatter, 2010": "Pamminger, C. and Frühwirth-Schnatter, S. (2010). "
    "Model-based clustering of categorical time series. Bayesian Analysis 5(2), 345\u2013368.",
    "Sarkar and Dunson, 2015": "Sarkar, A. and Dunson, D. B. (2015). Bayesian nonparametric "
    "modeling of higher order Markov chains. arXiv:1506.06268.",
    "Teh, 2006": "Teh, Y. W. (2006). A hierarchical Bayesian language model based on Pitman-Yor "
    "processes. Proceedings of COLING-ACL 2006, 985\u2013992.",
    "Tipping and Faul, 2003": "Tipping, M. E. and Faul, A. C. (2003). Fast marginal likelihood "
    "maximisation for sparse Bayesian models. Proceedings of the Ninth International Workshop on "
    "Artificial Intelligence and Statistics.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, "
    "P.-C. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16(2), 667\u2013718.",
}
ADDITIVE = (
    "a multinomial logistic model of additive terms, with a Gaussian approximation to its "
    "likelihood and a Gibbs sampler over which terms are in it (after Tipping and Faul, 2003)"
)


def _model(finding: Finding) -> str | None:
    match finding:
        case TensorPrior(name):
            prior = advice.PRIORS[name].replace("the paper's", "their")
            return (
                "a Bayesian higher-order Markov chain, as a conditional tensor factorisation "
                f"(Sarkar and Dunson, 2015), under {prior}"
            )
        case PitmanYorPrior(chance):
            return (
                "a hierarchical Pitman-Yor Markov chain (Teh, 2006), with a posterior over its "
                f"predictors that rests on approximate marginal likelihoods and a prior "
                f"probability of {chance:.2g} for each"
            )
        case AdditiveTerms():
            return ADDITIVE
        case Partition(losses=losses):
            number = "chosen by five-fold cross-validation" if losses else "set in advance"
            return (
                "a mixture of higher-order Markov chains (after Pamminger and Frühwirth-Schnatter, "
                f"2010), whose number of clusters was {number}"
            )
        case Changes():
            return (
                "a higher-order Markov chain with change points, whose posterior came from forward "
                "and backward sums (Fearnhead, 2006)"
            )
    return None


def _described(fit: FitTables) -> str:
    found = filter(None, map(_model, fit.posterior.findings))
    return next(found, f"the {fit.posterior.model.name} model")


def _data(fit: FitTables) -> str:
    sequences, lags = fit.sequences, list(fit.lags)
    tried = f"lag{'s' * (len(lags) > 1)} {in_words(lags, 30)}"
    if lags[-1] == len(lags) > 2:
        tried = f"lags 1 to {lags[-1]:,}"
    predictors, states = fit.setup.predictors, sequences.states
    own = predictors.made
    if names := [x for j, x in zip(fit.of_covariates, fit.candidates, strict=True) if j not in own]:
        tried += f", and {in_words(names, 30)}"
    ends, held_out = [states[x] for x in sequences.rules.stops], fit.setup.held_out
    how = {
        "Each sequence had random effects of its own.": predictors.individual is not None,
        f"A sequence could end in {ends and in_words(ends, last='or')}, which it never left.": ends,
        "Sequences were repeated by their counts.": was_counted(sequences),
        "Survey weights entered the likelihood.": sequences.weights is not None,
        f"The data lacked {plural(sequences.num_missing, 'value')}.": sequences.num_missing,
        "Positions that lacked a predictor were left out.": predictors.incomplete == "drop",
        f"We held out {held_out and plural(len(held_out.response), 'more position')}.": held_out,
    }
    return " ".join(
        [
            f"We analysed {plural(sequences.num_sequences, 'sequence')} of "
            f"{np.count_nonzero(fit.state_counts)} states with homc-jax {__version__}, and fitted "
            f"{plural(fit.num_positions, 'position')}. The candidate predictors of each value "
            f"were {tried}.",
            *filter(how.get, how),
        ]
    )


def _with_sources(*sentences: str) -> list[Block]:
    text = " ".join(filter(None, sentences))
    return [text, *(source for name, source in SOURCES.items() if name in text)]


def of_fit(fit: FitTables) -> list[Block]:
    diagnostics, model = fit.diagnostics, fit.posterior.model
    run = f"We ran {plural(model.num_chains, 'chain')} of {advice.wording(fit.posterior).length}."
    if math.isfinite(diagnostics.max_r_hat):
        run += (
            f" The largest rank-normalised R-hat (Vehtari et al., 2021) was "
            f"{diagnostics.max_r_hat:.3f}, and the smallest effective sample size was "
            f"{math.floor(diagnostics.min_ess):,}."
        )
    return _with_sources(
        _data(fit),
        f"The model was {_described(fit)}.",
        run,
        f"The seed was {model.seed}. Intervals are central 90% posterior intervals.",
        *without_code(advice.doubts(fit.posterior)),
        *misfit.lines(fit),
    )


def of_explanation(result: Explained) -> list[Block]:
    fits = (result.tables[x] for x in (SEGMENTS, CLUSTERS) if x in result.tables)
    alone = result.tables["hierarchical"]
    return _with_sources(
        _data(alone),
        f"We first fitted {_described(alone)}.",
        *(f"We also fitted {_described(x)}." for x in fits),
        "What these found then competed with single lags, a fading memory, the time in a state and "
        f"heterogeneity, in {ADDITIVE}.",
        "We say that a lag matters if its posterior probability among these rivals is at least "
        "0.9, and that it is explained if it reaches 0.9 alone but is below 0.5 among them.",
        f"The seed was {result.additive.seed}.",
        *without_code(explanation.doubts(result)),
    )
