"""`reach` and its kin against closed forms and brute force, by each way of working them out."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.analysis.passage import exact, simulated
from homc_jax.cli import new_app
from tests.known_fits import known_fit, table_law
from tests.panels import passage_figures, until_stopped
from tests.shared import shared_file

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")

PATHS, ERRORS = 200_000, 4.5
COLUMNS = ["mean", "lower", "upper", "simulation_error"]


@pytest.fixture(params=["dense", "iterated", "factorised", "simulated"])
def way(request, monkeypatch):
    if request.param in ("iterated", "factorised"):
        monkeypatch.setattr(exact, "DENSE_NODES", 0)
    if request.param == "factorised":
        monkeypatch.setattr(exact, "bicgstab", lambda *_, **__: (None, 1))
    if request.param == "simulated":
        monkeypatch.setattr(exact, "MOST_EDGES", 0)
    return request.param


def assert_near(found, expected, error=0.0):
    room = ERRORS * np.hypot(found["simulation_error"], error) + 1e-5
    assert np.all(abs(found["mean"] - expected) <= room), (found, expected)


def of_table(table, predictors, data, lags, **options):
    """A fit whose every draw is this table."""
    size = max(table.shape)
    return known_fit(data, lags, [[table_law(predictors, table, size)] * 2] * 2, **options)


def test_lags_one_and_three_agree_with_brute_force(way):
    """States 2 and 3 are ends. Level 4 of a lag is the time before the start."""
    rng = np.random.default_rng(0)
    table = rng.dirichlet([4, 4, 1, 1], (5, 5))
    table[:, 4, 2:] = 0
    table /= table.sum(axis=2, keepdims=True)
    options = {"outcome": [2, 3], "incomplete": "level"}
    fit = of_table(table, [2, 0], [[0, 1, 1, 0], [1]], [1, 2, 3], **options)
    paths = until_stopped(table[:, None].repeat(5, axis=1), PATHS, [2, 3], rng)
    truth, errors = passage_figures(paths, 2, 2)
    found = fit.reach(2), fit.time_to(2), fit.expected_visits(), fit.removal_effects(2)
    for table, expected, error in zip(found, truth, errors, strict=True):
        assert_near(table, expected, error)
        assert np.all((table["simulation_error"] > 0) == (way == "simulated"))
    assert found[1]["median"] == np.median([len(x) for x in paths if x[-1] == 2])
    assert found[3]["share"].tolist() == pytest.approx(truth[3] / truth[3].sum(), abs=0.02)

    short = [x[:3] for x in paths]
    truth, errors = passage_figures(short, 2, 2)
    assert_near(fit.reach(2, within=3), truth[0], errors[0])
    assert_near(fit.removal_effects(2, within=3), truth[3], errors[3])
    np.testing.assert_allclose(
        fit.expected_visits(within=3)["mean"], fit.forecast(3).sum(), atol=0.02
    )
    spared = np.mean([x[-1] == 2 and 1 not in x for x in paths])
    assert_near(fit.reach(2, avoid=1), spared, np.sqrt(spared / PATHS))


@pytest.mark.parametrize("gap", [0, 2])
def test_a_series_that_never_ends_has_geometric_times(way, gap):
    """A gap at the history's end is passed through, and what happens in it does not count."""
    table = np.array([[0.9, 0.1], [0.3, 0.7]])
    fit, history = of_table(table, [0], [0, 1, 0], [1]), [0, *[None] * gap]
    wet = (np.linalg.matrix_power(table, gap + 1))[0, 1]
    assert_near(fit.reach(1, history), 1)
    assert_near(fit.time_to(1, history), 1 + (1 - wet) / 0.1)
    assert_near(fit.reach(1, history, within=4), 1 - (1 - wet) * 0.9**3)
    lost = (1 - wet) * (1 - 0.9**3) / (1 - (1 - wet) * 0.9**3)
    assert_near(fit.removal_effects(1, within=4, history=history), lost)
    line = homc.plots.reach(fit, 1, Figure().add_subplot(), history=history, within=4).lines[0]
    np.testing.assert_allclose(line.get_ydata(), 1 - (1 - wet) * 0.9 ** np.arange(4), atol=0.01)
    if not gap:
        assert fit.time_to(1).equals(fit.time_to(1, history))
        assert fit.time_to(1)["median"] == 7  # 0.9 ** 7 is the first power below one half


def test_the_time_in_a_state_is_carried_along(way):
    """Each state lasts for three steps exactly."""
    table = np.array([[[1, 0], [1, 0], [0, 1]], [[0, 1], [0, 1], [1, 0]]])
    options = {"derived": ["time_in_state"], "bins": {"time_in_state": [2, 3]}}
    fit = of_table(table, [0, 1], [0, 0, 1, 1, 1, 1, 0, 1, 0], [1], **options)
    assert_near(fit.time_to(1, [1, 0]), 3)
    assert_near(fit.time_to(1, [1, 0, 0]), 2)
    assert_near(fit.expected_visits([1, 0], within=7), [4, 3])


def test_covariates_may_change_along_the_way(way):
    table, data = np.array([[0.9, 0.1], [0.5, 0.5]]), [0, 1, 0, 0]
    fit = of_table(table, [1], data, [1], covariates={"dose": [0, 1, 1, 0]})
    assert_near(fit.reach(1, within=3, covariates={"dose": [0, 1, 0]}), 1 - 0.9 * 0.5 * 0.9)
    assert_near(fit.time_to(1, covariates={"dose": [0, 1]}), 1 + 0.9 * 2)
    with pytest.raises(homc.InputError, match="need a value of the covariate 'dose'"):
        fit.reach(1)


def test_from_a_start_the_groups_are_averaged_unless_one_is_given(way):
    table = np.array([[0.4, 0.1, 0.4, 0.1], [0.1, 0.4, 0.1, 0.4]])
    options = {"outcome": [2, 3, 3, 2], "covariates": {"arm": list("aaab")}, "incomplete": "level"}
    fit = known_fit([[0, 1]] * 4, [1], [[table_law([1], table, 5)] * 2] * 2, **options)
    assert_near(fit.reach(2, covariates={"arm": "a"}), 0.8)
    assert_near(fit.reach(2, covariates={"arm": "b"}), 0.2)
    assert_near(fit.reach(2), 0.75 * 0.8 + 0.25 * 0.2)


def test_simulation_leaves_its_noise_out_of_the_interval(monkeypatch):
    """Each law's own 200 paths have five times the posterior's spread."""
    rng = np.random.default_rng(0)
    table = np.array([[5, 3, 1, 1], [2, 4, 1, 3], [0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 0, 0]])
    paths = until_stopped(table / table.sum(axis=1, keepdims=True), 5000, [2, 3], rng)
    options = {"absorbing": [2, 3], "model": "hierarchical"}
    solved = homc.fit(paths, 1, **options).reach(2)
    monkeypatch.setattr(exact, "MOST_EDGES", 0)
    monkeypatch.setattr(simulated, "MOST_EACH", 200)
    found = homc.fit(paths, 1, **options).reach(2)
    assert_near(found, solved["mean"], 0.007 / np.sqrt(200))
    # A width from 200 draws has a standard error of about 7%.
    assert found["upper"] - found["lower"] == pytest.approx(solved["upper"] - solved["lower"], 0.25)


@pytest.fixture(scope="module")
def shop():
    paths = [list("ab"), list("a"), list("cb"), list("c")] * 30
    ends, forbidden = ["won", "lost", "lost", None] * 30, [("a", "c"), ("b", "c")]
    return homc.fit(paths, 1, outcome=ends, forbidden=forbidden, model="hierarchical")


def test_a_target_that_cannot_be_reached_has_probability_zero_and_no_time(shop):
    with pytest.warns(homc.InputWarning, match="'c' cannot be reached"):
        chance, time = shop.reach("c", ["a"]), shop.time_to("c", ["a"])
    assert chance.tolist() == [0, 0, 0, 0]
    assert time.drop("simulation_error").isna().all()
    assert not chance.attrs["reachable"] | time.attrs["reachable"]
    assert shop.reach("c").attrs["reachable"]


def test_a_history_that_has_ended_stays_there(shop):
    assert shop.reach("won", ["a", "won"])["mean"] == pytest.approx(1)
    assert shop.expected_visits(["a", "won", "a"])["mean"].tolist() == [0, 0, 0]


def test_bad_questions_are_named(shop):
    rain = of_table(np.eye(2)[::-1], [0], [0, 1, 0], [1])
    options = {"absorbing": [2], "forbidden": [(0, 1), (0, 2)], "model": "hierarchical"}
    trapped = homc.fit([[1, 0, 0], [1, 1, 2]] * 5, 1, **options)
    for ask, message in {
        lambda: shop.reach("sold"): "target has 'sold', which is not among the states",
        lambda: shop.reach([]): "names no state",
        lambda: shop.reach("won", avoid=["d"]): "avoid has 'd'",
        lambda: shop.reach("won", avoid="won"): "both a target and to be avoided",
        lambda: shop.reach("won", within=0): "within",
        lambda: shop.time_to("won", [["a"], ["b", "a"]]): "one history, not 2",
        shop.long_run_frequencies: "no long run. Use reach",
        shop.entropy_rate: "no long run. Use reach",
        shop.check_runs: "Use check_patterns",
        rain.expected_visits: "Nothing ends in this fit, so expected_visits needs within",
        lambda: rain.removal_effects(1): "removal_effects needs within",
        trapped.expected_visits: "No path ends once it is at 0",
    }.items():
        with pytest.raises(homc.InputError, match=message):
            ask()


def test_the_summary_and_the_command_give_the_same_figures(shop, tmp_path):
    chance = shop.reach("won")["mean"]
    (line,) = (x.split() for x in str(shop).splitlines() if x.startswith("  won "))
    assert list(map(float, line[1:3])) == pytest.approx([0.25, chance], abs=0.01)
    assert "is no experiment" in " ".join(str(shop).split())
    shop.save(tmp_path / "shop.nc")
    printed = CliRunner().invoke(new_app(), ["reach", str(tmp_path / "shop.nc"), "won"]).stdout
    table = pd.read_csv(io.StringIO(printed), index_col=[0, 1])
    for name in "reach", "time_to", "removal_effects":
        expected = getattr(shop, name)("won")[COLUMNS]
        np.testing.assert_allclose(table.loc[name, COLUMNS].squeeze(), expected, rtol=1e-6)


@pytest.mark.heavy
def test_first_order_journeys_give_the_figures_of_their_counts():
    counts = {"bought": "total_conversions", "left": "total_null"}
    file = shared_file("data/suite/journeys.csv.gz")
    data = homc.read(file, column="path", split=">", outcome_counts=counts)
    fit = homc.fit(data, 1, model="hierarchical")
    assert fit.reach("bought")["mean"] == pytest.approx(0.2238, abs=0.0003)
    effects = fit.removal_effects("bought")["mean"].nlargest(6).to_dict()
    known = {"alpha": 0.558, "iota": 0.406, "eta": 0.349, "beta": 0.264, "theta": 0.206}
    assert effects == pytest.approx(known | {"lambda": 0.134}, abs=0.001)
