"""A model's three methods agree with one another, and its quicker ways agree with them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

import homc_jax as homc
from homc_jax.analysis.forecasts.draws import NUM_PATHS, forecast_draws
from homc_jax.analysis.forecasts.panel import panel_draws
from homc_jax.analysis.long_run.draws import long_run_draws
from homc_jax.data.derived.continuation import Continuation
from homc_jax.data.derived.latent import unlabelled
from homc_jax.data.lagged import histories_at, locate
from homc_jax.models.laws import Laws
from homc_jax.models.model import BayesianModel
from homc_jax.models.posterior import Posterior
from homc_jax.models.registry import MODELS
from tests.contract.conftest import LENGTH, OPTIONS, PANEL, fitted, models
from tests.known_fits import known_fit, table_law
from tests.oracles import renamed

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

AHEAD = Continuation(np.array([1, 2, 2], np.int16), np.array([[0, 1, 0], [1, 2, 0]] * 2), 0)
ERRORS = 5  # standard errors, since each test looks at up to some thousands of means


@dataclass(eq=False)
class Plain(Laws):
    """Some laws with nothing but their three methods."""

    laws: Laws

    def start(self, histories):
        return self.laws.start(histories)

    def probabilities(self, memory, covariates):
        return self.laws.probabilities(memory, covariates)

    def advance(self, memory, values):
        return self.laws.advance(memory, values)

    def __len__(self):
        return len(self.laws)

    def __getitem__(self, index):
        return Plain(self.setup, self.laws[index])

    @property
    def used(self):
        return self.laws.used

    def effect_groups(self):
        return self.laws.effect_groups()


@pytest.fixture(params=[*models(MODELS), "two kinds", "a change"])
def result(request):
    return fitted(request.param) if request.param in MODELS else with_classes(request.param)


@cache
def with_classes(which):
    """The panel has neither clusters nor changes, until some of its states are renamed."""
    if which == "two kinds":
        panel = [*PANEL[:30], *map(renamed, PANEL[30:])]
        fit = homc.cluster(panel, **OPTIONS, **LENGTH, num_clusters=2)
        assert fit.memberships().idxmax(axis=1).nunique() == 2
        return fit
    panel = [[*x[:9], *renamed(x[9:])] for x in PANEL]
    fit = homc.segment(panel, **OPTIONS, **LENGTH)
    assert 9 in fit.change_points()["position"].tolist()
    return fit


@pytest.fixture
def laws(result):
    return result._laws.evenly(12)


def plain(laws):
    return Plain(laws.setup, laws)


def as_new(laws):
    """The fitted positions, with no cluster or segment given."""
    sequences = unlabelled(laws.setup.sequences, laws.setup.sequences)
    return laws.setup.predictors.cases(sequences, laws.setup.index)


def test_a_model_is_asked_for_ten_members():
    methods = [*BayesianModel.__abstractmethods__, *Posterior.__abstractmethods__]
    values = "name", "laws", "trace", "inclusion_prior"
    assert len([*methods, *Laws.__abstractmethods__, *values]) == 10


def test_advancing_gives_the_memory_of_the_longer_history(laws):
    """From before each sequence's start, and through the gap."""
    setup = laws.setup
    histories = histories_at(setup.sequences, setup.index)[None]
    covariates = as_new(laws).levels[2:].T[None]
    memory = laws.start(histories.earlier(30))
    for lag in range(30, 0, -1):
        memory = laws.advance(memory, histories.lagged(lag))
    expected = laws.probabilities(laws.start(histories), covariates)
    np.testing.assert_allclose(laws.probabilities(memory, covariates), expected, atol=1e-6)
    np.testing.assert_allclose(expected.sum(axis=-1), 1, atol=1e-5)
    assert expected.shape == (len(laws), len(setup.index), 3)


def test_tables_are_those_of_the_three_methods(laws):
    common = recurring(laws)
    np.testing.assert_allclose(laws.table(common), plain(laws).table(common), atol=1e-5)


def recurring(laws):
    """The cases that occur twice or more. A model may give a rarer one its mean in a walk."""
    data = laws.setup.data
    return laws.setup.positions.cases[data.count[data.row[: len(laws.setup.index)]] > 1]


def test_setting_a_lag_changes_the_past(laws):
    sequences, index = laws.setup.sequences, laws.setup.index
    index = index[locate(sequences, index)[1] == 5]
    codes = sequences.codes.copy()
    codes[index - 2] = 0
    expected = laws.table(laws.setup.predictors.cases(replace(sequences, codes=codes), index))
    cases = laws.setup.predictors.cases(sequences, index)
    np.testing.assert_allclose(laws.table(cases.setting({1: 0})), expected, atol=1e-6)


def test_the_mean_is_that_of_the_draws(result):
    """A model may take it at the mode of its hyperparameters, which is worth a little."""
    laws, cases = result._laws, recurring(result._laws)
    draws = laws.table(cases)
    room = draws.std(axis=0) * (ERRORS / np.sqrt(len(draws)) + 0.1) + 1e-5
    assert (abs(draws.mean(axis=0) - laws.mean(cases).T) < room).all()


def test_effects_are_those_of_the_three_methods(laws):
    effects = laws.effects(of_all=True)
    np.testing.assert_allclose(effects, plain(laws).effects(of_all=True), atol=1e-5)
    assert effects.max() > 0.001


def test_forecasts_are_those_of_the_three_methods(laws):
    own, simulated = (np.hstack(forecast_draws(x, AHEAD)) for x in (laws, plain(laws)))
    np.testing.assert_allclose(own[:, 0], simulated[:, 0], atol=1e-5)
    assert abs(own - simulated).mean(axis=0).max() < 0.5 / np.sqrt(NUM_PATHS)


def test_forecasts_of_many_histories_are_those_of_each(laws):
    steady = AHEAD._replace(covariates=AHEAD.covariates[[0] * 3])
    pasts = [1, 2, 2], [0, 0, 1, 0, 2], [2, 1, 0, 0]
    futures = [steady._replace(codes=np.array(codes, np.int16)) for codes in pasts]
    ((_, together),) = panel_draws(laws, futures)
    for number, ahead in enumerate(futures):
        alone = np.hstack(forecast_draws(laws, ahead))
        np.testing.assert_allclose(together[:, number, 0], alone[:, 0], atol=1e-5)
        assert abs(together[:, number] - alone).mean(axis=0).max() < 0.5 / np.sqrt(NUM_PATHS)


def assert_alike(one, other):
    """Two samples of indicators, by sample and then by anything."""
    one, other = (np.equal.outer(x, range(3)) for x in (one, other))
    variance = np.vstack([one, other]).var(axis=0) * (1 / len(one) + 1 / len(other))
    assert (abs(one.mean(axis=0) - other.mean(axis=0)) <= ERRORS * np.sqrt(variance)).all()


def test_a_path_is_that_of_the_three_methods(laws):
    rng, law = np.random.default_rng(0), laws[:1]
    assert_alike(*([x.path(AHEAD, rng) for _ in range(200)] for x in (law, plain(law))))


def copies_of(laws, count):
    return np.vstack(
        [x for _, x in laws[np.zeros(count, int)].copies(np.random.default_rng(count))]
    )


def test_copies_are_those_of_the_three_methods(laws):
    index = laws.setup.index
    assert_alike(copies_of(laws, 200)[:, index], copies_of(plain(laws), 201)[:, index])


def test_the_time_in_a_state_follows_each_copy_and_each_path():
    """Each state lasts for three steps exactly, whatever the data did."""
    table = np.array([[[1, 0], [1, 0], [0, 1]], [[0, 1], [0, 1], [1, 0]]])
    options = {"derived": ["time_in_state"], "bins": {"time_in_state": [2, 3]}}
    panel = [[0, 0, 1, 1, 1, 1, 0, 1, 0], [1, 0, 1]]
    laws = plain(known_fit(panel, [1], [[table_law([0, 1], table, 3)]], **options)._laws)
    assert copies_of(laws, 2).tolist() == [[0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1]] * 2
    shares, noise, _ = long_run_draws(laws, {})
    np.testing.assert_allclose(shares[:, :2], 0.5, atol=ERRORS * np.sqrt(noise.max()) + 1 / 200)
