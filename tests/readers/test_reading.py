import gzip

import pytest

import homc_jax as homc

WEATHER = ["rain", "sun", "sun", "grêle", "rain", "sun", "grêle", "rain"]


@pytest.mark.parametrize(
    "content",
    [
        *(separator.join(WEATHER) for separator in ["\n", "\r\n", "\r", "\n\n", " \n ", ",\n"]),
        *(separator.join(WEATHER) + "\n" for separator in [" ", "\xa0", ",", ", ", ";", "\t"]),
        *(
            "\n".join(WEATHER).encode(code)
            for code in ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
        ),
        gzip.compress("\n".join(WEATHER).encode(), mtime=0),
        "\n".join(["weather", *WEATHER]),
        "\n".join(["Weather in Oslo", "", "state", *WEATHER]),
        "\n".join(["# one comment", "# and another", "sep=,", *WEATHER]),
        "\n".join(["```csv", *WEATHER, "```"]),
        "weather\n" + " ".join(WEATHER),
        "|".join(WEATHER),
        "\n".join(["", " ", "weather type", "", *WEATHER, "", ""]),
        "\n".join(f'"{label}"' for label in WEATHER),
    ],
)
def test_one_sequence_however_it_is_saved(read, content):
    assert read(content) == [WEATHER]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("abba\n", [list("abba")]),
        ("1 2 3\n2 1\n\n3\n1 1 2 3", [list("123"), list("21"), ["3"], list("1123")]),
        ("a,b,,a\nb,a,,\n", [["a", "b", None, "a"], ["b", "a"]]),
        ("a\nb\n\nb\nNA\na", [["a", "b", None, "b", None, "a"]]),
        ("1\n2\n1.0\n2.00", [list("1212")]),
        ("3\n1\n2\n1\n2", [list("31212")]),
        ("x\n1\n2\n1\n2", [list("1212")]),
        ("light rain\nheavy rain\n" * 3, [["light rain", "heavy rain"] * 3]),
        (">5\n0\n" * 3, [[">5", "0"] * 3]),
        (">one\nACg\ntN-A\n>two\nRGGT\n", [[*"ACGT", None, None, "A"], [None, *"GGT"]]),
        (">5mm\n" + "dry\nwet\n" * 4, [["dry", "wet"] * 4]),
        ("a\nb\n" * 9 + "a,b,b", [["a"], ["b"]] * 9 + [list("abb")]),
        ("1\n2\n\uff11\n2.000e+00", [list("1212")]),
        ("\u2600\ufe0fe\u0301e\u0301", [["\u2600\ufe0f", "e\u0301", "e\u0301"]]),
        (";comment\n>x\nACGT", [list("ACGT")]),
        (">protein\nMKNLX\n", [[*"MKNL", None]]),
    ],
)
def test_layouts(read, content, expected):
    assert read(content) == expected


def test_states_settle_whether_the_first_line_is_a_header(read):
    content = "snow\n" + "rain\nsun\n" * 2
    assert read(content, states=["rain", "sun", "snow"])[0][0] == "snow"
    assert read(content, states=["rain", "sun"])[0][0] == "rain"


def test_missing_labels(read):
    assert read("1 -9 2 1", missing=[-9]) == [["1", None, "2", "1"]]
    assert read(">x\nACNGT", states="ACGTN") == [list("ACNGT")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n\n", "is empty"),
        (">only a name\n", "empty"),
        (b"\x1f\x8b\x08 cut short", "damaged gzip"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00\x01", "not a plain text file"),
        ("p1,a,b\np2,b,b\np3,a,a\np4,b,a\n", "looks like ids"),
        ("0,1,2,3,4,5\n" + "0,1,2,3,1,0\n" * 3, "looks like a header"),
        ("male,a,b,a\nfemale,b,b,a\n", "looks like ids"),
        ("".join(f"{i},1,2,3,4,5\n" for i in range(1, 6)), "looks like ids"),
        ("1,2\n2,1\n" * 20, "Every line has 2 values"),
        ("A-B-B-A-C", "Every other character is '-'"),
        ("[2, 1, 1, 3]", "brackets"),
        ("ACGT" * 9 + "\n" + "TTGA" * 9, "wrapped"),
        ("é\nè\n".encode() * 3 + b"\xe9\n", "UTF-8 but for some bytes, the first in line 7"),
        ("rain\nsun\n" * 9 + "sun\0\n\n", "not a plain text file"),
        (">x\nAC1GT\n", "'1'"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(homc.InputError, match=cause):
        read(content)


def test_lower_case_states_suit_fasta(read):
    assert read(">x\nacGn", states="acgt") == [[*"acg", None]]


def test_a_stray_word_among_numbers_gets_a_warning(read):
    with pytest.warns(homc.InputWarning, match="#DIV/0!"):
        read("1\n2\n" * 20 + "#DIV/0!\n1")


def test_a_state_that_was_read_as_missing_is_not_lost_silently(tmp_path):
    (tmp_path / "pain").write_text("None\nMild\nSevere\n" * 9)
    with pytest.warns(homc.InputWarning, match="--states None,Mild,Severe"):
        data = homc.read(tmp_path / "pain")
    with pytest.raises(homc.InputError, match="'None' is a state, but was read as a missing"):
        homc.fit(data, states=["None", "Mild", "Severe"])


@pytest.mark.parametrize("separator", ["\n", " ", ",", '" "', '","'])
def test_a_file_of_many_pieces(read, separator):
    labels = [str(number * number % 11) for number in range(200_000)]
    quote = '"' if '"' in separator else ""
    assert read(quote + separator.join(labels) + quote) == [labels]


def test_a_table_with_more_times_than_one_batch(read):
    rows = [f"{time},{time % 7}" for time in range(270_000)]
    assert read("\n".join(["time,x", *rows[::-1]])) == [[row[-1] for row in rows]]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_limits(read, monkeypatch, pack):
    monkeypatch.setattr("homc_jax.readers.formats.stream.MAX_BYTES", 1000)
    monkeypatch.setattr("homc_jax.data.columns.MAX_VALUES", 100)
    with pytest.raises(homc.InputError, match="GB, uncompressed"):
        read(pack(b"ab" * 501))
    for content in (b"ab" * 51, b"a\nb\n" * 51, b"a b " * 51, b">x\n" + b"AC" * 51):
        with pytest.raises(homc.InputError, match="limit of 100 values"):
            read(pack(content))
