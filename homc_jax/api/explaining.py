"""`explain`: whether each lag holds against clusters, changes and a fading memory."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import jax
import pandas as pd

from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.api.fit import Fit
from homc_jax.api.preparing import incomplete_for, prepared, usual_incomplete
from homc_jax.api.rivalry import ALONE, explained
from homc_jax.data.aliases import (
    Bins,
    Covariates,
    Outcomes,
    Periods,
    PerSequence,
    SequenceData,
    States,
    Steps,
)
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.setup import set_up
from homc_jax.errors import ConvergenceWarning, warn
from homc_jax.files import check_page, write_whole
from homc_jax.models.additive.model import AdditiveModel
from homc_jax.models.choice import configured, given, refuse_unused
from homc_jax.models.findings import CLUSTERS, SEGMENTS
from homc_jax.models.registry import bayesian_models
from homc_jax.models.run import Run
from homc_jax.report import explanation as words
from homc_jax.storage.explanations import write_explanation


class Fits(Mapping[str, Fit]):
    """The additive model is fitted without its rivals only once that fit is asked for."""

    def __init__(self, result: Explained) -> None:
        self._result, self._fits = result, {name: Fit(x) for name, x in result.fits.items()}

    def __getitem__(self, name: str) -> Fit:
        model, setup = self._result.additive, self._result.setup
        if name == model.name and name not in self._fits:
            self._fits[name] = Fit(model.fit(setup, Run()))
        return self._fits[name]

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter({**self._result.fits, self._result.additive.name: None})

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return f"<Fits: {', '.join(self)}>"


class Explanation:
    """Why each lag seems to matter, from `homc.explain`. Print it for a summary.

    It says what suffices to predict the data, and not what caused it.

    Examples:
        >>> homc.explain("aabb" * 100, max_order=2).lags.columns.tolist()
        ['alone', 'among_rivals', 'verdict', 'explained_by']
    """

    def __init__(self, result: Explained) -> None:
        self._result = result

    @cached_property
    def fits(self) -> Mapping[str, Fit]:
        """By name: `"hierarchical"`, `"segments"`, `"additive"`, and for a panel `"clusters"`.

        The additive model is fitted without its rivals when you first ask for it, or save.
        """
        return Fits(self._result)

    @property
    def lags(self) -> pd.DataFrame:
        """A row for each lag.

        `alone` is the probability that it matters under the hierarchical model, and `among_rivals`
        that some term which has it is needed when all compete. The `verdict` is `"matters"` if the
        second is at least 0.9; `"explained"` if the first is, and the second is below 0.5; `"no
        evidence"` if both are below 0.5; and otherwise `"unclear"`. For a lag that is explained,
        `explained_by` is the rival whose removal most restores it. Otherwise it is None.
        """
        return self._marked(self._result.lags)

    @property
    def terms(self) -> pd.DataFrame:
        """As `Fit.terms`, with `"clusters"` and `"segments"` among them where any were found."""
        return self._marked(self._result.terms)

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one HTML page, which needs neither Python nor a network to be read.

        Examples:
            >>> homc.explain("aabb" * 100, max_order=2).report("why.html")
        """
        from homc_jax.report.page.assembly import render_explanation  # and with it matplotlib

        check_page(path)
        write_whole(path, render_explanation(self._result, title).encode(errors="backslashreplace"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file with all the fits, which `homc.load` opens.

        Examples:
            >>> homc.explain("aabb" * 100, max_order=2).save("why.nc")
            >>> sorted(homc.load("why.nc").fits)
            ['additive', 'hierarchical', 'segments']
        """
        write_explanation(path, self._result, {k: x._posterior for k, x in self.fits.items()})

    def __repr__(self) -> str:
        return words.summarise_explanation(self._result)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["converged"] = self._result.converged
        return table


def explain(
    data: SequenceData,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    states: Iterable[Hashable] | None = None,
    covariates: Covariates | None = None,
    derived: Iterable[str] | None = None,
    bins: Bins | None = None,
    smooth: Periods | None = None,
    covariate_lags: Mapping[str, Iterable[int]] | None = None,
    counts: PerSequence | None = None,
    weights: PerSequence | None = None,
    end: bool = False,
    outcome: Outcomes | None = None,
    absorbing: States | None = None,
    forbidden: Steps | None = None,
    incomplete: str | None = None,
    expected_lags: float | None = None,
    num_clusters: int | None = None,
    max_changes: int | None = None,
    num_chains: int = 4,
    num_samples: int | None = None,
    seed: int = 0,
    progress_bar: bool | None = None,
    devices: jax.Device | Sequence[jax.Device] | None = None,
    **options: object,
) -> Explanation:
    """Find which lags matter once clusters, changes and a fading memory may explain them.

    The arguments are those of `homc.fit`, `homc.cluster` and `homc.segment`. Each goes to the
    models that take it.

    Args:
        incomplete: By default `"drop"`, unless that would lose more than a quarter of the values,
            as it does of short sequences. Then it is `"level"`.

    Returns:
        An `Explanation`. Print it for a summary.

    Raises:
        InputError: The data or an option cannot be used.

    Warns:
        ConvergenceWarning: A lag's probabilities are in doubt.

    Examples:
        >>> explanation = homc.explain("aabb" * 100, max_order=2)
        >>> explanation.lags["verdict"][2]
        'matters'
    """
    candidates, names = candidate_lags(max_order, lags), (ALONE, CLUSTERS, SEGMENTS)
    options |= {
        "expected_lags": expected_lags,
        "num_clusters": num_clusters,
        "max_changes": max_changes,
    }
    options = given(options | {"num_chains": num_chains, "num_samples": num_samples, "seed": seed})
    refuse_unused(options, [*names, AdditiveModel.name])
    models = {name: configured(bayesian_models()[name], options) for name in names}
    sequences = prepared(
        data,
        candidates,
        incomplete,
        states=states,
        covariates=covariates,
        counts=counts,
        weights=weights,
        end=end,
        outcome=outcome,
        absorbing=absorbing,
        forbidden=forbidden,
        usual="level",
        models=models.values(),
        derived=derived,
        bins=bins,
        smooth=smooth,
        covariate_lags=covariate_lags,
    )
    incomplete = incomplete_for(sequences, incomplete, usual_incomplete(sequences, candidates))
    setup, run = set_up(sequences, candidates, incomplete), Run(progress_bar, devices)
    if num_clusters is None and not models[CLUSTERS].can_fit(setup):  # there is one sequence
        del models[CLUSTERS]
    return with_doubts(
        Explanation(explained(setup, models, configured(AdditiveModel, options), run))
    )


def with_doubts(explanation: Explanation) -> Explanation:
    for message in words.doubts(explanation._result):
        warn(message, ConvergenceWarning)
    return explanation
