import pytest

from homc_jax.report.tables import cell


@pytest.mark.parametrize("label", ["=1+1", "@home", "+a", "-", "-x", " =A1"])
def test_a_formula_stays_text(label):
    assert cell(label) == "'" + label


@pytest.mark.parametrize("label", [-1, "-1", "+2.5", "rain", "a=b", "雨"])
def test_numbers_and_words_are_written_as_they_are(label):
    assert cell(label) == str(label)
