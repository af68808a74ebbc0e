"""Each plot draws the fit's own numbers, on the axes given, with labels kept as text."""

import io
from functools import partial
from itertools import combinations
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import homc_jax as homc
from homc_jax import plots
from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.running_means import follow
from homc_jax.plots._text import literal, short_labels
from tests.known_fits import known_fit, labelled_fit, table_law

STATES = [r"$\nocommand$", "_under", "<b>", "Ωμέγα"]
CAREERS = ["employment", "further education", "joblessness", "school", "training", "home", "army"]
OF_CLASSES = "changes", "clusters"
OF_FITS = [x for x in plots.__all__ if x not in ("prior", "sequences", "distribution", *OF_CLASSES)]


@pytest.fixture(scope="module")
def fit():
    return labelled_fit(STATES, "$a_b_c$", ("$_$", "50%"))


@pytest.fixture
def ax():
    return Figure((9, 7), layout="constrained").add_subplot()


def drawn(name, fit, ax):
    if name == "prior":
        return plots.prior(len(fit.states), ax=ax)
    ((covariate, levels),) = fit.covariates.items()
    if name == "curve":  # of a made-up table, since these fits have no smooth covariate
        columns = pd.MultiIndex.from_product([["mean", "lower", "upper"], fit.states])
        table = pd.DataFrame(0.1, [0, 12.5], columns)
        with mock.patch.multiple(FitTables, smooth_number=len, curve=lambda *_: table):
            return plots.curve(fit, covariate, ax=ax)
    if name == "terms":
        table = pd.DataFrame({"probability": 0.7, "gain": 0.1}, fit.states)
        with mock.patch.object(FitTables, "terms", return_value=table):
            return plots.terms(fit, ax=ax)
    if name in OF_CLASSES:
        return getattr(plots, name)(with_classes(name, tuple(fit.states)), ax=ax)
    arguments = {"contrast": (covariate, *levels), "reach": (fit.states[:2],)}
    return getattr(plots, name)(fit, *arguments.get(name, ()), ax=ax)


def with_classes(name, states):
    """Two kinds of sequence, or two segments, from a run that is too short to converge."""
    panel = [list(states * 9)] * 6 + [list(states[::-1] * 9)] * 4
    model, data = (
        (homc.cluster, panel) if name == "clusters" else (homc.segment, panel[0] + panel[-1])
    )
    with pytest.warns(homc.ConvergenceWarning):
        return model(data, 1, num_chains=1, num_samples=5)


def texts(ax):
    return [text.get_text() for text in ax.figure.findobj(Text)]


def ticks(labels):
    return [label.get_text() for label in labels]


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


@pytest.mark.parametrize("name", [*OF_FITS, "sequences", "distribution"])
def test_it_returns_its_axes_and_labels_are_not_mathematics(fit, ax, name):
    assert drawn(name, fit, ax) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)  # as mathematics, these labels raise an error
    assert not any("converged" in text for text in texts(ax))


@pytest.mark.parametrize("name", [*OF_FITS, *OF_CLASSES])
def test_it_says_when_the_chains_have_not_converged(ax, name):
    assert "Not converged" in texts(drawn(name, labelled_fit("abc", stuck=True), ax))


@pytest.fixture(scope="module", params=[range(17), CAREERS], ids=["many", "long"])
def crowded(request):
    return labelled_fit(request.param, stuck=True)


@pytest.mark.parametrize("name", plots.__all__)
def test_at_a_columns_width_no_text_is_cut_off_or_overlaps(crowded, name):
    plt.switch_backend("agg")
    plt.close(figure := drawn(name, crowded, None).figure)
    assert figure.get_figwidth() * 25.4 == pytest.approx(85)
    shown, draw = {}, Text.draw

    def recorded(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            # A text's box includes the space between lines.
            shown[text] = Text.get_window_extent(text, renderer).padded(-1.5)

    with mock.patch.object(Text, "draw", recorded):
        figure.savefig(io.BytesIO())
    assert len(shown) > 3
    assert min(text.get_fontsize() for text in shown) >= 6
    assert [x for x, box in shown.items() if figure.bbox.count_contains(box.corners()) < 4] == []
    assert [(a, b) for a, b in combinations(shown, 2) if shown[a].overlaps(shown[b])] == []


def test_without_axes_it_makes_a_figure_and_with_them_it_keeps_to_their_place(fit):
    plt.switch_backend("agg")
    assert plots.inclusion(fit).figure is plt.gcf()
    plt.close("all")
    for place in lambda x: x.subplots(1, 2)[1], lambda x: x.add_axes((0.6, 0.1, 0.3, 0.8)):
        before = len((ax := place(Figure())).figure.axes)
        panels = plots.summary(fit, ax).figure.axes[before:]
        assert len(panels) == 7
        assert all(panel.get_position().x0 > 0.5 for panel in panels)


def test_the_summary_shows_every_chain(ax):
    fit = labelled_fit("abc", stuck=True)
    a, _, c, _, e, *_ = panels = plots.summary(fit, ax).figure.axes[1:]
    assert [len({line.get_color() for line in panel.lines} - {"0.6"}) for panel in panels] == [
        4
    ] * 7
    trace = fit.idata.posterior["log_likelihood_given_allocations"]
    np.testing.assert_allclose([line.get_ydata() for line in a.lines], trace)
    assert dict(zip(ticks(c.get_xticklabels()), heights(c), strict=True)) == {"2": 0.25, "3": 0.75}
    assert heights(e) == [1, 0.25, 0.75, 0, 1]


def test_inclusion_has_the_probabilities_the_prior_and_the_effects(fit, ax):
    plots.inclusion(fit, ax, prob=0.5)
    assert heights(ax) == [*fit.lag_inclusion(), *fit.covariate_inclusion()]
    below = ax.figure.axes[1]
    assert ticks(below.get_xticklabels()) == ["1", "2", "3", "4", "$a_b_c$"]
    prior, intervals = (np.array(x.collections[0].get_segments())[:4, :, 1] for x in (ax, below))
    np.testing.assert_allclose(prior[:, 0], [fit.test(homc.LagMatters(x)).prior for x in fit.lags])
    np.testing.assert_allclose(intervals, fit.lag_effects(0.5)[["lower", "upper"]])


def test_among_400_lags_the_notable_ones_have_bars_of_their_own(ax):
    table = np.random.default_rng(0).dirichlet([1, 1], (2, 2))
    chain = [table_law([0, 363], table)] * 99 + [table_law([0, 199], table)]
    data = np.random.default_rng(0).integers(2, size=500)
    plots.inclusion(known_fit(data, range(1, 401), [chain], prior="adaptive"), ax)
    assert ticks(ax.figure.axes[1].get_xticklabels()) == ["1", "2\u2013363", "364", "365\u2013400"]
    assert heights(ax) == pytest.approx([1, 0.01, 0.99, 0])


def test_the_prior_equals_the_papers_formula(ax):
    by_lag, by_count = plots.prior(3, 2, ax, decays=[0.5, 1]).figure.axes[1:]
    for decay, lags, counts in zip([0.5, 1], by_lag.lines, by_count.lines, strict=True):
        weights = np.exp(-decay * np.outer([1, 2], [1, 2, 3]))
        p, q = 1 - weights[:, 0] / weights.sum(axis=1)
        np.testing.assert_allclose(lags.get_ydata(), [p, q])
        np.testing.assert_allclose(
            counts.get_ydata(), [(1 - p) * (1 - q), p + q - 2 * p * q, p * q]
        )


def test_transitions_are_the_commonest_rows_of_the_table(fit, ax):
    table = fit.transition_table([1])
    kept = table["count"].sum(axis=1).nlargest(3).index
    plots.transitions(fit, ax, lags=[1], max_rows=3)
    np.testing.assert_allclose(ax.images[0].get_array(), table["mean"].loc[kept], atol=1e-6)
    assert ticks(ax.get_yticklabels()) == list(kept)
    assert "the 3 commonest of 4" in ax.get_ylabel()


def test_a_covariates_value_keeps_its_own_rows(fit, ax):
    given = {"lags": [1], "covariates": {"$a_b_c$": "50%"}}
    expected = fit.transition_table([1], covariates=["$a_b_c$"]).xs(
        "50%", level=1, drop_level=False
    )
    assert fit.transition_table(**given).equals(expected)
    assert fit.transition_table([1], covariates={"$a_b_c$": ["50%"]}).equals(expected)
    for every in fit.covariates, {"$a_b_c$": None}, {"$a_b_c$": [["50%"], np.array(["$_$"])]}:
        assert len(fit.transition_table([1], covariates=every)) == 2 * len(expected)
    image = plots.transitions(fit, ax, **given).images[0]
    order = np.argsort(-expected["count"].sum(axis=1).to_numpy(), kind="stable")
    np.testing.assert_allclose(image.get_array(), expected["mean"].iloc[order], atol=1e-6)
    panels = plots.running_means(fit, Figure().add_subplot(), **given).figure.axes[1:]
    assert ["= 50%" in panel.get_title() for panel in panels] == [True] * 4
    with pytest.raises(homc.InputError, match="'none', which is not among the levels"):
        fit.transition_table(covariates={"$a_b_c$": "none"})


def test_states_that_are_alike_stand_together(fit, ax):
    order = ticks(plots.similar_states(fit, ax, lags=[3]).get_xticklabels())
    assert {frozenset(order[:2]), frozenset(order[2:])} == {
        frozenset(STATES[0::2]),
        frozenset(STATES[1::2]),
    }
    np.testing.assert_allclose(ax.images[0].get_array(), fit.state_distances(3).loc[order, order])


def test_running_means_end_at_each_chains_mean(fit, ax):
    pair = (STATES[1], STATES[0]), STATES[2]
    plots.running_means(fit, ax, transitions=[pair], lags=[1, 3], prob=0.5)
    (followed,) = follow(fit._posterior, [0, 2], {}, [pair])
    expected = fit.transition_table([1, 3])["mean"].loc[pair]
    assert followed.values.mean() == pytest.approx(expected, abs=1e-6)
    ends = np.reshape([line.get_ydata()[-1] for line in ax.lines], (4, 3))
    np.testing.assert_allclose(ends[:, 0], followed.values.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(
        ends[:, 1:].T, np.quantile(followed.values, [0.25, 0.75], 1), atol=1e-6
    )
    assert "batch-means error" in ax.get_xlabel()


def test_the_forecast_has_a_named_line_for_each_state(fit, ax):
    plots.forecast(fit, ax, steps=4)
    np.testing.assert_allclose(np.transpose([x.get_ydata() for x in ax.lines]), fit.forecast(4))
    assert ticks(ax.get_legend().get_texts()) == STATES


@pytest.mark.parametrize(
    ("plot", "cause"),
    [
        (lambda fit: plots.summary(fit.idata), "needs a Fit"),
        (lambda fit: plots.inclusion(fit, Figure().subplots(2)), "one matplotlib Axes"),
        (partial(plots.inclusion, prob=90), "between 0 and 1"),
        (partial(plots.similar_states, lags=[9]), "not among the fit's candidate lags"),
        (partial(plots.similar_states, lags=[]), "at least one lag"),
        (partial(plots.running_means, transitions=[("<b>", "<b>")]), "tuple of values for"),
        (
            partial(plots.running_means, transitions=[("x", "<b>")], lags=[1]),
            "not a value of lag 1",
        ),
        (
            partial(plots.forecast, history=[STATES] * 2, covariates={"$a_b_c$": "50%"}),
            "one history",
        ),
        (lambda fit: plots.prior(3, decays=0.5), "list of numbers"),
        (lambda fit: plots.prior(3, decays=np.array(0.5)), "list of numbers"),
        (partial(plots.transitions, lags=np.array(1)), "list of whole numbers"),
        (partial(plots.transitions, covariates=np.array(1)), "not among"),
        (partial(plots.running_means, transitions=np.array(1)), "must list 1 to"),
        (lambda fit: plots.prior(3, decays=[-1]), "must lie between"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(fit, plot, cause):
    plt.close("all")
    with pytest.raises(homc.InputError, match=cause):
        plot(fit)
    assert not plt.get_fignums()


def test_long_labels_stay_distinct():
    labels = short_labels([f"the same beginning {x} and the same end" for x in "12"] + ["short"])
    assert labels == ["the sam…ame end (1)", "the sam…ame end (2)", "short"]


def test_running_means_of_like_labels_have_different_titles(ax):
    fit = labelled_fit([f"patient_ward_{x}_overnight" for x in "ABC"])
    panels = plots.running_means(fit, ax, lags=[1]).figure.axes[1:]
    assert len({panel.get_title() for panel in panels}) == 3


def test_among_many_states_the_commonest_are_shown_with_their_own_figures(ax):
    fit = labelled_fit(range(40))
    order = list(map(int, ticks(plots.similar_states(fit, ax, lags=[1]).get_xticklabels())))
    assert len(order) == 30
    expected = fit.state_distances(1).loc[order, order]
    np.testing.assert_allclose(ax.images[0].get_array(), expected, atol=1e-6)
    (image,) = plots.transitions(fit, Figure().add_subplot()).images
    assert image.get_clim() == (0, 1)


def test_a_letter_that_the_font_lacks_brings_in_another():
    # Of the fonts that come with matplotlib, STIX has this letter and DejaVu Sans does not.
    assert len(literal("é")["fontfamily"]) < len(literal("の")["fontfamily"])
