"""What the page and the notebook's card say, and the commands that write the page."""

import html
import re
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import homc_jax as homc
from homc_jax.cli import app
from homc_jax.report.summary import fit_record
from tests.fixtures.write_fixture import FOLDER
from tests.known_fits import known_fit, labelled_fit, simulated, table_law

STICKY = [[0.8, 0.2], [0.3, 0.7]]
DATA = simulated(STICKY, [1], 900, seed=0)


def words(markup):
    text = re.sub(r"<style.*?</style>|<[^>]+>", " ", markup, flags=re.S)
    return " ".join(html.unescape(text).split())


@pytest.fixture
def page(tmp_path):
    def page(fit, **options):
        fit.report(tmp_path / "page.html", **options)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return page


def test_it_opens_with_the_finding_and_goes_on_in_order(page):
    markup = page(labelled_fit("abc"), title="Panel")
    assert words(markup).startswith(
        "Panel Panel The next value depends on what happened 1 and 3 steps back. "
        "There is no clear difference by dose. The chains converged."
    )
    assert "With only 6 individuals, little can be known about 'dose'" in words(markup)
    assert "provisional" not in markup
    assert re.findall("<h2>(.*?)</h2>", markup) == [
        "Which earlier values matter",
        "The commonest pathways",
        "How groups differ",
        "More detail",
    ]
    assert re.findall("<details>\\s*<summary>(.*?)</summary>", markup) == [
        "Does the model fit?",
        "In the long run",
        "How the data was read",
        "Which states are alike",
        "Surprises",
        "Diagnostics",
        "Methods and citations, for a paper",
    ]


def test_a_lag_on_which_the_chains_disagree_is_not_called_likely(page):
    fit = labelled_fit("abc", stuck=True)
    markup = page(fit)
    for text in words(markup), words(fit._repr_html_()):
        assert "seems to depend on the last value." in text
        assert "The chains disagree on lags 2 and 3." in text
        assert "Likely" not in text
    assert all("provisional" in heading for heading in re.findall("<h2>.*?</h2>", markup))
    figures = re.findall("<figure.*?</figure>", markup.split("</header>")[1], re.S)
    pictures = [x for x in figures if "These are observed shares" not in x]
    assert len(pictures) > 4
    assert all("Not converged" in svg for svg in pictures)
    assert not re.search(r"--[a-z]|homc\.|fit\.\w|=|paper's prior|Copies", words(markup))


def test_the_usual_cycle_is_named_and_histories_read_oldest_first(page):
    law = table_law([0, 1], np.random.default_rng(0).dirichlet([1] * 3, (3, 3)))
    text = words(page(known_fit(list("abac" * 25 + "abb"), [1, 2], [[law]])))
    assert "the cycle a → b → a → c, which makes up 99% or more of the moves" in text
    assert "lag 2 lag 1 Seen a b c a b 26 " in text


def test_the_commonest_state_has_the_first_column(page):
    fit = known_fit(list("zzazzbzzczzdzzezz" * 9), [1], [[table_law([0], np.full((6, 6), 1 / 6))]])
    assert "lag 1 Seen Likeliest z a b c d e " in words(page(fit))


def test_every_likely_covariate_is_contrasted(page):
    rng, groups = np.random.default_rng(0), np.indices((2, 2, 2, 3)).reshape(4, -1)[:3]
    chances = 0.1 + 0.25 * np.indices((2, 2, 2)).sum(axis=0)
    panel = [(rng.random(200) < chances[*own]).astype(int).tolist() for own in groups.T]
    law = table_law([1, 2, 3], np.stack([1 - chances, chances], axis=-1))
    covariates = dict(zip("ABC", groups.tolist(), strict=True))
    text = words(page(known_fit(panel, [1], [[law] * 200] * 4, covariates=covariates)))
    assert all(f"more frequent where {name} is 1 than where it is 0" in text for name in "ABC")


def test_the_methods_cite_just_the_works_that_they_name(page):
    text = words(page(labelled_fit("abc"))).partition("Methods and citations, for a paper")[2]
    assert "We analysed 6 sequences of 3 states" in text
    assert "(Sarkar and Dunson, 2015)" in text
    assert "arXiv:1506.06268" in text
    assert "Teh" not in text
    assert "have not converged" in words(page(labelled_fit("abc", stuck=True))).split("We ran")[1]


def test_independence_and_its_misfit_are_stated_at_the_top(page):
    fit = known_fit(DATA[:500], [1, 2], [[table_law([], [0.5, 0.5])] * 200] * 4)
    top, rest = words(page(fit, holdout=DATA, start=500)).split("Which earlier values matter", 1)
    assert "No earlier value has a clear effect" in top
    for text in top, words(repr(fit)), words(fit._repr_html_()):
        assert "does not reproduce some of the data's run lengths and short patterns" in text
    assert fit_record(fit._tables)["misfit"] == ["run lengths", "short patterns"]
    assert "On 400 held-out positions, each predicted one step ahead, the fit loses to" in rest
    assert f"This fit {np.log(2):.3f}" in rest


@pytest.mark.parametrize(("law", "fits"), [(STICKY, True), ([[0.5, 0.5]] * 2, False)])
def test_long_data_is_checked_on_a_part(monkeypatch, law, fits):
    monkeypatch.setattr("homc_jax.report.misfit.OF_WINDOWS", (300, 300))
    text = words(repr(known_fit(DATA, [1], [[table_law([0], law)] * 200] * 4)))
    assert ("in the 301 values that were checked" in text, "MISFIT" in text) == (not fits,) * 2


def test_the_figures_are_the_fits(page):
    fit = known_fit(DATA[:500], [1], [[table_law([0], STICKY)] * 200] * 4)
    text = words(page(fit, holdout=DATA, start=500))
    assert "farther ones may matter too" in text
    assert "does not reproduce" not in text + repr(fit)
    assert "probabilities: {1} (>0.99)." in text
    assert "0.80 0.80\u20130.80 0.20 0.20\u20130.20" in text
    assert "0.600 0.600\u20130.600" in text
    assert f"the past: {fit.entropy_rate()['mean']:.3f} nats" in text
    assert f"This fit {fit.score(DATA, 500).log_loss:.3f}" in text


def test_the_fitted_start_of_the_data_is_not_called_held_out(page):
    law = [[table_law([0], STICKY)]]
    for fitted, whole in (
        (DATA[:500], DATA),
        ([DATA[:100], DATA[450:850]], [DATA[:450], DATA[450:]]),
    ):
        fit = known_fit(fitted, [1], law)
        with pytest.warns(homc.InputWarning, match="were fitted, and are left out"):
            assert "On 400 held-out positions" in words(page(fit, holdout=whole))
        with pytest.raises(homc.InputError, match="none is held out"):
            page(fit, holdout=fitted)
    assert "On 399 held-out" in words(page(known_fit(DATA[:500], [1], law), holdout=DATA[500:]))


def test_a_part_of_the_fitted_data_gets_no_held_out_score(page):
    fit = known_fit(DATA, [1], [[table_law([0], STICKY)]])
    with pytest.warns(homc.InputWarning, match="299 of the positions to be scored were fitted"):
        assert "How well it predicts" not in words(page(fit, holdout=DATA[-300:]))


def test_lags_that_share_a_role_are_not_called_no_effect():
    chain = [table_law([1 + draw % 3], [[0.95, 0.05], [0.05, 0.95]]) for draw in range(300)]
    chains = [np.random.default_rng(seed).permutation(300) for seed in range(4)]
    fit = known_fit(DATA, range(1, 6), [[chain[draw] for draw in order] for order in chains])
    text = words(fit._repr_html_())
    assert text.startswith("The next value depends on the past, but the data does not say on which")
    assert "the model very likely uses one of 2, 3 or 4 (1.00)." in text


@pytest.mark.parametrize(("change", "is_idle"), [(0.01, False), (0.3, True)])
def test_a_small_effect_counts_where_states_seldom_change(change, is_idle):
    """A covariate doubles a chance of change of 1%, or adds as much to one of 30%."""
    table = np.array([[[1 - x, x][::order] for x in (change, change + 0.01)] for order in (1, -1)])
    panel = [simulated(table[:, group], [1], 100, seed=x) for x, group in enumerate([0, 1] * 10)]
    chains = [[table_law([0, 1], table)] * 200] * 4
    fit = known_fit(panel, [1], chains, covariates={"group": ["a", "b"] * 10})
    assert ("negligible effect: group." in words(repr(fit))) == is_idle
    assert ("Very likely: group." in words(repr(fit))) != is_idle
    assert ("The transitions differ by group." in words(fit._repr_html_())) != is_idle


def test_covariates_are_held_at_a_combination_that_occurs(page):
    values = {"A": list("xxxxxyyyyzzz"), "B": [*"qqqrr", *["שלום"] * 7]}
    fit = known_fit(
        DATA[:12], [1], [[table_law([0], STICKY, 3)]], covariates=values, incomplete="level"
    )
    assert f"This holds A at y, B at \u2068{values['B'][-1]}\u2069, the commonest" in words(
        page(fit)
    )


def test_the_page_gives_a_tables_times_and_else_positions(page):
    law, values = [[table_law([0], STICKY)]], [None, *"a" * 30, *"b" * 30]
    frame = pd.DataFrame({"time": [f"<day> {x}" for x in range(100, 161)], "state": values})
    text = words(page(known_fit(frame, [1], law)))
    assert "The times run from <day> 101 to <day> 160." in text
    assert "interval <day> 131 b a 0.20" in text
    assert "count from 0" not in text
    text = words(page(known_fit(values, [1], law)))
    assert "interval 31 b a 0.20" in text
    assert "Positions count from 0." in text


def test_a_single_draw_of_a_single_chain_has_a_page(page):
    text = words(page(known_fit([*DATA[:50], None], [1], [[table_law([0], STICKY)]])))
    assert "too few draws to judge" in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_the_users_style_neither_changes_the_page_nor_is_changed(page):
    fit = labelled_fit("ab")
    plain = page(fit)
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path", "font.size": 30}):
        assert page(fit) == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_the_card_escapes_labels_and_keeps_a_notebook_from_typesetting_them():
    card = labelled_fit("ab", "<i>$x$")._repr_html_()
    assert "&lt;i&gt;$x$" in card
    assert "<i>" not in card
    assert "tex2jax_ignore mathjax_ignore" in card


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 5}, "Give holdout too"),
        ({"holdout": 200}, "holdout=data, start="),
        ({"title": 3}, "title must be text"),
        ({"holdout": "xyzxyz"}, "'x'"),
    ],
)
def test_a_refusal_leaves_the_earlier_page(tmp_path, options, cause):
    (path := tmp_path / "page.html").write_text("earlier")
    with pytest.raises(homc.InputError, match=cause):
        labelled_fit("ab").report(path, **options)
    assert path.read_text() == "earlier"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FOLDER / "format-1.nc", "fit.nc")
    (tmp_path / "data.txt").write_text("rest walk walk rest =run " * 8)
    return lambda line: CliRunner().invoke(app, line.split())


@pytest.mark.filterwarnings("default::homc_jax.ConvergenceWarning")
def test_the_command_reports_a_fit_of_the_first_format(command, tmp_path):
    result = command(
        "report fit.nc --score data.txt --start 10 --set dose=low --set noise=1 --set group=a"
    )
    assert (result.exit_code, result.stdout) == (0, ""), result.output
    assert "have not converged" in result.stderr
    text = words((tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert "On 30 held-out positions" in text
    assert "This holds dose at" in text
    assert "under Sarkar and Dunson's prior" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report fit.nc --out ./fit.nc", "would overwrite the fit"),
        ("report fit.nc --out data.txt --score data.txt", "would overwrite the data"),
        ("report fit.nc --out absent/page.html", "No such file"),
        ("report fit.nc --out -", "takes a file name"),
        ("report fit.nc --start 3", "need --score"),
        ("report data.txt", "not a saved fit"),
        ("fit data.txt --report data.txt", "would overwrite the data"),
        ("fit data.txt --out new.nc --report new.nc", "would overwrite the fit"),
        ("fit data.txt --report fit.nc", "end its name in .html"),
        ("report fit.nc --out data.txt", "end its name in .html"),
        ("report fit.nc --out page.pdf", "end its name in .html"),
        ("fit data.txt --report absent/page.html", "No such file"),
    ],
)
def test_a_bad_command_is_refused_at_once_and_changes_no_file(
    command, tmp_path, compilations, line, cause
):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = command(line)
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert not compilations
