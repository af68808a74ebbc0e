"""`homc.cluster` finds clusters that are there, and no others."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import homc_jax as homc
from homc_jax.models.clusters.mixtures import Mixtures, Panel, rand_index
from homc_jax.models.clusters.posterior import log_gains
from homc_jax.report.summary import fit_record
from tests.known_fits import setup_from
from tests.panels import by_logits

TRUTH = np.repeat([0, 1], [40, 20])


def at_lag_three(seed):
    """One cluster repeats the state three back, and the other moves on from it."""
    rng = np.random.default_rng(seed)
    return by_logits(lambda x: 1.5 * np.eye(3)[(x[:, -3] + TRUTH) % 3], (60, 70), rng)


def labels_of(memberships):
    return memberships.to_numpy().argmax(axis=1)


@pytest.fixture(scope="module")
def fit():
    covariates = {"kind": np.array(["x", "y"])[TRUTH], "coin": np.arange(60) % 2}
    return homc.cluster(at_lag_three(0), covariates=covariates)


def test_clusters_that_differ_only_at_lag_three_are_found(fit):
    assert (fit.model, fit.num_clusters, fit.diagnostics.converged) == ("clusters", 2, True)
    assert fit.lag_sets().index[0] == (3,)
    np.testing.assert_allclose(fit.memberships().sum(axis=1), 1)
    np.testing.assert_array_equal(labels_of(fit.memberships()), TRUTH)  # the largest first


def test_each_cluster_has_its_own_transitions(fit):
    usual = np.exp(1.5) / (np.exp(1.5) + 2)
    table = fit.transition_table()["mean"]
    for (state, cluster), row in table.iterrows():
        error = np.sqrt(usual * (1 - usual) / (20 * 65 / 3))
        assert row[(state + cluster) % 3] == pytest.approx(usual, abs=4 * error)
    assert (np.diag(fit.contrast("cluster", 0, 1)["lower"]) > 0.4).all()
    assert homc.plots.contrast(fit, "cluster", 0, 1, ax=Figure().add_subplot()).has_data()


def test_a_new_sequence_shows_its_cluster_as_it_goes_on(fit):
    new = at_lag_three(1)
    np.testing.assert_array_equal(labels_of(fit.memberships(new)), TRUTH)
    np.testing.assert_allclose(fit.memberships(new[:1, :2]), [[42 / 64, 22 / 64]], atol=0.01)
    assert fit.forecast(1, new[-1], covariates={"kind": "x", "coin": 0}).iloc[0].idxmax() == (
        (new[-1, -3] + 1) % 3
    )


def test_the_summary_says_what_sets_each_apart_and_who_is_in_it(fit):
    text, record = " ".join(str(fit).split()), fit_record(fit._tables)
    assert "2 clusters, of 40 and 20" in text
    assert "Cluster by cluster, kind is y in 0%, 100%." in text
    np.testing.assert_allclose(record["covariate_shares"]["coin"]["1"], 0.5, atol=0.01)
    for cluster, own in enumerate(record["clusters"]):
        for trait in own["traits"]:
            assert int(trait["state"]) == (int(trait["history"]["3"]) + cluster) % 3
    with pytest.raises(homc.InputError, match="does not predict from 'kind'"):
        fit.contrast("kind", "x", "y")


@pytest.mark.parametrize("spread", [0.5, 1.5, 30], ids=["weak", "strong", "all but certain"])
def test_a_panel_of_one_kind_has_one_cluster(spread):
    rng = np.random.default_rng(0)
    table = spread * rng.normal(size=(4, 4))
    assert homc.cluster(by_logits(lambda x: table[x[:, -1]], (60, 50), rng), 3).num_clusters == 1


def test_equal_sequences_form_one_cluster():
    assert homc.cluster([[0, 1] * 9] * 5, 1).num_clusters == 1


def test_chains_that_disagree_on_the_partition_are_reported_everywhere(fit, tmp_path):
    partition = fit._posterior.partition._replace(agreement=0.6)
    homc.Fit(replace(fit._posterior, partition=partition, findings=(partition,))).save(
        tmp_path / "fit.nc"
    )
    disputed = homc.load(tmp_path / "fit.nc")
    disputed.report(tmp_path / "fit.html")
    page, record = (tmp_path / "fit.html").read_text("utf-8"), fit_record(disputed._tables)
    for text in str(disputed), disputed._repr_html_(), page, json.dumps(record):
        assert "disagree on the partition" in " ".join(text.split())
    assert not disputed.memberships().attrs["converged"]
    assert not disputed.transition_table().attrs["converged"]
    homc.plots.clusters(disputed, (figure := Figure()).add_subplot())
    assert "converged" in str(
        [x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))]
    )


@pytest.mark.heavy
def test_more_clusters_than_there_are_make_the_chains_disagree():
    codes = np.random.default_rng(0).integers(3, size=(60, 70))
    with pytest.warns(homc.ConvergenceWarning, match="disagree on the partition"):
        homc.cluster(codes, 1, num_clusters=4, num_samples=250)


@pytest.mark.heavy
def test_a_first_order_mixture_misses_lag_three():
    with pytest.warns(homc.ConvergenceWarning):
        fit = homc.cluster(at_lag_three(0), 1, num_clusters=2, num_samples=100)
    assert rand_index(labels_of(fit.memberships()), TRUTH) < 0.2


def test_a_prediction_uses_no_later_value_of_its_own_sequence():
    codes, rng = at_lag_three(0), np.random.default_rng(0)
    setup, shares = setup_from(codes, (1, 2, 3)), rng.dirichlet([1, 1], 60)
    mixtures = Mixtures(panel := Panel.of(setup), (2,))
    before, is_later = log_gains(mixtures, shares, 6.0), np.arange(len(setup.index)) % 67 >= 40
    is_changed = is_later & (panel.owner == 59)
    mixtures.pool.cell[is_changed] = 0
    after = log_gains(mixtures, shares, 6.0)
    is_earlier = ~is_later & (panel.owner == 59)
    np.testing.assert_allclose(after[is_earlier], before[is_earlier], atol=1e-9)
    assert not np.allclose(after[is_changed], before[is_changed])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("abba" * 20, {}, "only one.*homc.segment"),
        ([list("abba" * 5), list("ab")], {}, "only one with a position to fit"),
        ([list("abba" * 5)] * 3, {"num_clusters": 4}, "more clusters than there are sequences, 3"),
        ([list("abba" * 5)] * 3, {"num_clusters": 0}, "num_clusters"),
        ([list("abba" * 5)] * 2, {"covariates": {"cluster": [0, 1]}}, "'cluster' of its own"),
        ([list("abba" * 5)] * 2, {"max_changes": 3}, "segments model"),
    ],
)
@pytest.mark.filterwarnings("ignore::homc_jax.InputWarning")
def test_bad_input_is_named(data, options, message):
    with pytest.raises(homc.InputError, match=message):
        homc.cluster(data, 2, **options)
