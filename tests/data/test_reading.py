import gzip

import pytest

import homc_jax as homc

WEATHER = ["rain", "sun", "sun", "grêle", "rain", "sun", "grêle", "rain"]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        data = homc.read(path, **options)
        labels = iter(data.states[code] if code >= 0 else None for code in data.codes)
        return [[next(labels) for _ in range(length)] for length in data.lengths]

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(separator.join(WEATHER) for separator in ["\n", "\r\n", "\r", "\n\n", " \n ", ",\n"]),
        *(separator.join(WEATHER) + "\n" for separator in [" ", ",", ", ", ";", "\t"]),
        *(
            "\n".join(WEATHER).encode(code)
            for code in ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
        ),
        gzip.compress("\n".join(WEATHER).encode(), mtime=0),
        "\n".join(["weather", *WEATHER]),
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
        ("id,time,state\n1,1,a\n1,2,b\n2,1,a\n", "looks like a header"),
        ("p1,a,b\np2,b,b\np3,a,a\np4,b,a\n", "looks like ids"),
        (">x\nAC1GT\n", "'1'"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(homc.InputError, match=cause):
        read(content)
