"""The pictures of the data, its pathways and its groups show the right values."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Annotation

import homc_jax as homc
from homc_jax import plots
from homc_jax.analysis.pathways import pathways
from homc_jax.api.preparing import prepared
from homc_jax.plots._canvas import state_colours
from tests.known_fits import known_fit, labelled_fit, table_law
from tests.plots.test_plots import ticks

PANEL = [list("bbaa"), list("abc"), ["a", None, "a", "c"], list("cccc")]
GROUPS = ["y", "x", "y", "x"]


@pytest.fixture
def ax():
    return Figure((9, 7), layout="constrained").add_subplot()


def spelled(ax, states="abc"):
    """The image's rows, with a dot for white."""
    colours = np.vstack([state_colours(len(states)), [1, 1, 1]])
    gaps = abs(np.asarray(ax.images[0].get_array())[:, :, None] - colours).sum(axis=-1)
    assert gaps.min(axis=-1).max() < 1e-6
    return ["".join(f"{states}."[code] for code in row) for row in gaps.argmin(axis=-1)]


def test_a_panel_has_a_row_for_each_sequence_within_its_group(ax):
    assert spelled(plots.sequences(PANEL, GROUPS, ax)) == ["cccc", "abc.", "a.ac", "bbaa"]
    assert ticks(ax.get_yticklabels()) == ["x (2)", "y (2)"]


def test_a_small_group_keeps_its_rows_in_a_large_panel(ax):
    rows = spelled(plots.sequences([list("aab")] * 2000 + [list("ccb")], [0] * 2000 + [1], ax))
    assert rows.count("ccb") > len(rows) / 20
    assert ticks(ax.get_yticklabels()) == ["0 (2,000)", "1 (1)"]


def test_shares_say_how_many_sequences_they_rest_on(ax):
    (line,) = plots.distribution([list("ab")] * 3 + [list("abab")], ax=ax).patches
    assert line.get_data().values.tolist() == [1, 1, 0.25, 0.25]


def test_pathways_follow_survey_weights():
    panel = [list("aaaaaab"), list("bababab")]
    weighted, counted = (
        pathways(prepared(panel, (1,), "drop", **{name: [3, 1]}), 1, 2)
        for name in ("weights", "counts")
    )
    np.testing.assert_allclose(counted.traffic, [[15, 6], [3, 0]])
    np.testing.assert_allclose(weighted.traffic, counted.traffic / 2)


def test_one_sequence_is_wrapped_whole_and_its_cycle_lines_up(ax):
    song = "abacabb" * 70
    rows = spelled(plots.sequences(list(song), ax=ax))
    assert "".join(rows).rstrip(".") == song
    assert len(rows) > 3
    assert len(rows[0]) % 7 == 0


def test_each_group_has_its_shares_at_each_position(ax):
    def share(area, position):
        heights = np.linspace(0.005, 0.995, 100)
        return area.get_paths()[0].contains_points([(position, y) for y in heights]).mean()

    x, y = plots.distribution(PANEL, GROUPS, ax).figure.axes[1:]
    found = [[[share(area, t) for t in range(4)] for area in p.collections] for p in (x, y)]
    assert found[0] == [[0.5, 0, 0, 0], [0, 0.5, 0, 0], [0.5, 0.5, 1, 1]]
    assert found[1] == [[0.5, 0, 1, 0.5], [0.5, 1, 0, 0], [0, 0, 0, 0.5]]


def test_a_state_has_one_colour_in_every_picture():
    fit, colours = labelled_fit("abc"), state_colours(3)
    new = lambda: Figure().add_subplot()  # noqa: E731
    legend = plots.sequences(fit, ax=new()).get_legend().legend_handles
    areas = plots.distribution(fit, ax=new()).collections
    lines = plots.forecast(fit, new()).lines
    np.testing.assert_allclose([x.get_facecolor()[:3] for x in legend], colours)
    np.testing.assert_allclose([x.get_facecolor()[0, :3] for x in areas], colours)
    np.testing.assert_allclose([to_rgb(x.get_color()) for x in lines], colours)
    assert len(np.unique(state_colours(200).round(3), axis=0)) == 200


def test_the_graph_of_a_cycle_has_its_histories_oldest_first_and_an_arrow_for_each_step(ax):
    law = table_law([0, 1], np.full((3, 3, 3), 1 / 3))
    plots.graph(known_fit(list("abac" * 25 + "ab"), [1, 2], [[law]]), ax)
    arrows = [x for x in ax.texts if isinstance(x, Annotation) and x.arrow_patch]
    nodes = {tuple(x.get_position()): x.get_text() for x in ax.texts if x.get_bbox_patch()}
    assert sorted(nodes.values()) == ["a b\n26%", "a c\n25%", "b a\n25%", "c a\n25%"]
    steps = {nodes[tuple(x.xyann)][:3]: nodes[tuple(x.xy)][:3] for x in arrows}
    assert steps == {"a b": "b a", "b a": "a c", "a c": "c a", "c a": "a b"}


def graph_of(fit, ax, **options):
    """Each node's text by its name, and the arrows as pairs of names."""
    plots.graph(fit, ax, **options)
    nodes = {tuple(x.get_position()): x.get_text() for x in ax.texts if x.get_bbox_patch()}
    names = {place: text.split("\n")[0] for place, text in nodes.items()}
    arrows = (x for x in ax.texts if isinstance(x, Annotation) and x.arrow_patch)
    steps = {(names[tuple(x.xyann)], names[tuple(x.xy)]) for x in arrows}
    return dict(zip(names.values(), nodes.values(), strict=True)), steps


def fit_of(data, size, **options):
    return known_fit(data, [1, 2], [[table_law([0, 1], np.full([size] * 3, 1 / size))]], **options)


def test_a_graph_keeps_every_common_state_and_the_way_through_it(ax):
    song = list("abcdefghij" * 30 + "abcdefghik" * 2 + "a")
    nodes, steps = graph_of(fit_of(song, 11), ax)
    assert {name[-1] for name in nodes} >= set("abcdefghij")
    assert {x for x, _ in steps} == {x for _, x in steps} == set(nodes)


def test_states_beyond_the_nodes_share_one_so_that_no_path_breaks_off(ax):
    nodes, steps = graph_of(fit_of(list("aabbaabbcdef" * 10 + "a"), 6), ax, max_nodes=3)
    assert nodes["4 others"] == "4 others\n33%"
    assert steps == {("a", "b"), ("b", "a"), ("b", "4 others"), ("4 others", "a")}


def test_a_faint_arrow_is_drawn_where_it_is_the_only_way_out(ax):
    _, steps = graph_of(fit_of(list(("ab" * 200 + "cd" * 200) * 2), 4), ax, max_nodes=4)
    assert {("b", "c"), ("d", "a")} <= steps


def test_many_states_that_are_all_common_each_have_a_node(ax):
    nodes, _ = graph_of(fit_of(np.random.default_rng(0).integers(20, size=4000), 20), ax)
    assert set(nodes) == set(map(str, range(20)))


def test_a_state_that_is_never_left_says_so(ax):
    nodes, _ = graph_of(fit_of(list("abab" * 9 + "c" * 9), 3), ax, max_nodes=3)
    assert nodes["c"] == "c\n20%\nnever left"


def test_a_contrast_has_the_figures_of_the_table(ax):
    fit = labelled_fit("abc", "dose", ("low", "high"))
    table = fit.contrast("dose", "high", "low", lags=[1], prob=0.5)
    plots.contrast(fit, "dose", "high", "low", ax, lags=[1], max_rows=4, prob=0.5)
    steps = [label.split(" → ") for label in ticks(ax.get_yticklabels())]
    expected = [[table[end].loc[*step] for end in ("lower", "upper")] for step in steps]
    assert len(steps) == 4
    found = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("data", "by", "cause"),
    [
        (PANEL, "sex", "must name one of the covariates"),
        ([list("ab")] * 13, list(range(13)), "room for 12"),
        (PANEL[:2], [list("xxyy"), list("xxx")], "changes within a sequence"),
    ],
)
def test_a_bad_grouping_is_named(ax, data, by, cause):
    with pytest.raises(homc.InputError, match=cause):
        plots.sequences(data, by, ax)
