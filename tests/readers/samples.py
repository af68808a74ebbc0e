"""Small files in many layouts, with their right readings."""

import datetime as dt

import numpy as np
import pandas as pd

from tests.readers.files import workbook

BOUTS = ["abcabcaab", "bbacabbca", "cabbacacb", "aabcbcabc", "bacbacbba", "ccabacabb"]
WORDS = {"a": "paid ad", "b": "e-mail", "c": "direct"}
PATHS = [[WORDS[x] for x in bout] for bout in BOUTS]
SONG = list("abcabacbcaab")
NIGHT = [("W", 3), ("N1", 1), ("N2", 4), ("N3", 2), ("N2", 5), ("REM", 2), ("W", 1)]
ENDS = np.cumsum([length for _, length in NIGHT]).tolist()
SLEPT = [[stage for stage, length in NIGHT for _ in range(length)]]


def lines(*rows):
    return "".join(f"{row if isinstance(row, str) else ','.join(map(str, row))}\n" for row in rows)


def night(header, row):
    return lines(header, *(row(x, end - n, end) for (x, n), end in zip(NIGHT, ENDS, strict=True)))


def spelt(*texts):
    return [[None if x == "_" else x for x in text] for text in texts]


def day(number):
    return dt.date(2023, 12, 25) + dt.timedelta(number)


# What is in the file, the options first tried, and its sequences.
MISREAD = {
    "arrows": (lines(*(" > ".join(x) for x in PATHS)), {}, PATHS),
    "arrows between letters": (lines(*(" -> ".join(x) for x in BOUTS)), {}, spelt(*BOUTS)),
    "dashes": (lines(*("-".join(x) for x in BOUTS * 2)), {}, spelt(*BOUTS * 2)),
    "characters": (lines(*BOUTS), {}, spelt(*BOUTS)),
    "long bouts": (lines(*(x * 3 for x in BOUTS)), {}, spelt(*(x * 3 for x in BOUTS))),
    "a cell": (
        lines("path,sales", *((" > ".join(x), 1) for x in PATHS)),
        {"column": "path"},
        PATHS,
    ),
    "terminated": (lines(*(" -1 ".join(x) + " -1 -2" for x in BOUTS)), {}, spelt(*BOUTS)),
    "spells": (night("from,to,state", lambda x, a, b: (a + 1, b, x)), {}, SLEPT),
    "dated spells": (
        night("start,end,state", lambda x, a, b: (day(a), day(b - 1), x)),
        {"column": "state"},
        SLEPT,
    ),
    "durations": (
        night("stage,duration", lambda x, a, b: (x, 30 * (b - a))),
        {"column": "stage"},
        SLEPT,
    ),
    "onsets": (
        night("at,secs,state", lambda x, a, b: (20 * a, 20 * (b - a), x)),
        {"time": "at"},
        SLEPT,
    ),
    "ends": (night("state,until", lambda x, a, b: (x, 30 * b)), {}, SLEPT),
    "ties": (
        lines("time,state", *((3 * (t // 3) ** 2, x) for t, x in enumerate(SONG))),
        {},
        [SONG],
    ),
    "twice": (
        lines("what,edge", *((x, edge) for x in SONG for edge in ("on", "off"))),
        {"column": "what"},
        [SONG],
    ),
    "an id": (
        lines("case key,time,state", *((f"k{t // 4}", t, x) for t, x in enumerate(SONG))),
        {},
        spelt("abca", "bacb", "caab"),
    ),
    "a late row": (
        lines("Begin (s),state", *((0.1 + t**1.5, SONG[t]) for t in [*range(4), *range(5, 12), 4])),
        {},
        [SONG],
    ),
    "a dot": (lines(*"ab.baab.ab"), {}, spelt("ab_baab_ab")),
    "a code": (lines(*map(str, [1, 2, -99, 3, 1, 2, 3])), {}, spelt("12_3123")),
    "none": (lines(*["None", "Mild", "Bad"] * 3), {}, [["None", "Mild", "Bad"] * 3]),
    "counts": (lines(*((*x, 7 + n) for n, x in enumerate(BOUTS))), {}, spelt(*BOUTS)),
    "an ongoing spell": (
        "begin,end,state\n1,3,a\n4,5,b\n6,9,a\n10,,b\n",
        {},
        spelt("aaabbaaaab"),
    ),
    "spells apart": ("begin,end,state\n1,2,a\n5,5,b\n8,10,a\n", {}, spelt("aa__b__aaa")),
    "spells of any name": (night("von,bis,was", lambda x, a, b: (a + 1, b, x)), {}, SLEPT),
    "months": (night("state,months", lambda x, a, b: (x, b - a)), {}, SLEPT),
    "clock durations": (night("state,duration", lambda x, a, b: (x, f"0:0{b - a}:00")), {}, SLEPT),
    "late onsets": (night("onset,state", lambda x, a, b: (30 * a + 30, x)), {}, SLEPT),
    "a user's path": (
        lines("user,path", *((f"u{n}", " > ".join(x)) for n, x in enumerate(PATHS))),
        {},
        PATHS,
    ),
    "paths without a header": (
        lines(*((f"u{n}", " > ".join(x)) for n, x in enumerate(PATHS))),
        {},
        PATHS,
    ),
    "a named sequence": (lines("id,sequence", *enumerate(BOUTS)), {}, spelt(*BOUTS)),
    "tight arrows": (lines(*(">".join(x) for x in PATHS)), {}, PATHS),
    "lists": (lines(*map(str, PATHS)), {}, PATHS),
    "a shuffled time": (
        lines("event_time,state", *((t * 5 % 12, SONG[t * 5 % 12]) for t in range(11, -1, -1))),
        {},
        [SONG],
    ),
    "a lost stop": (
        lines("what,edge", *[(x, edge) for x in SONG for edge in ("START", "STOP")][:-1]),
        {"column": "what"},
        [SONG],
    ),
    "two subjects": (
        lines(
            "subject,what,edge",
            *((n, BOUTS[n][t], x) for t in range(9) for x in ("on", "off") for n in (0, 1)),
        ),
        {"column": "what"},
        spelt(*BOUTS[:2]),
    ),
    "interleaved traces": (
        lines("trace,time,state", *((f"k{t % 3}", t**3, x) for t, x in enumerate(SONG))),
        {},
        [SONG[n::3] for n in range(3)],
    ),
    **{
        mark: (lines(*"aba", mark, *"bab"), {}, spelt("aba_bab")) for mark in (r"\N", "(null)", "—")
    },
    "continents": (lines(*["EU", "NA", "AS", "EU"] * 3), {}, [["EU", "NA", "AS", "EU"] * 3]),
    "RNA": (">x\nACGT\n>y\nACGU\n", {}, spelt("ACGT", "ACGT")),
    "a later sheet": (workbook(About=[["Rain"], ["Oslo"]], Days=[[x] for x in SONG]), {}, [SONG]),
}


# What is in the file, the options that read it, and its sequences, with _ for a missing value.
READABLE = [
    ("path\na>b\nb\n\nb>>a\n", {"split": ">"}, ["ab", "b", "b_a"]),
    ("bout\nab\nbab\n", {"split": "chars"}, ["ab", "bab"]),
    ("user;path\nu;a,b\nv;b,b,a\n", {"split": ","}, ["ab", "bba"]),
    ("u1\ta > b > a\nu2\tb > b\n", {"split": ">"}, ["aba", "bb"]),
    ("s1,abbaa\ns2,babb\n", {"split": "chars"}, ["abbaa", "babb"]),
    ("name,song\nx,sonng\ny,gnoos\n", {"split": "chars"}, ["sonng", "gnoos"]),
    ("id,sequence\n1,abb\n2,ba\n", {"split": "chars"}, ["abb", "ba"]),
    ("c\na > b\nb > b\n", {"split": ">"}, ["c", "ab", "bb"]),
    ("id,x\n1,\"['a', 'b']\"\n2,['b']\n", {"split": ","}, ["ab", "b"]),
    ("user,path,sales\n,,EUR\nu,a>b,1\nv,b>a>a,2\n", {"split": ">"}, ["ab", "baa"]),
    ("day,state,rain\n-,-,mm\n1,a,0\n2,b,3\n", {}, ["ab"]),
    ("onset,d,state\n0,2,a\n4,2,b\n8,2,a\n", {"duration": "d"}, ["aa__bb__aa"]),
    ("onset,d,state\n0,2,a\n60,1,b\n90,3,a\n180,1,b\n", {"duration": "d"}, ["aabaaab"]),
    ("t,state\n1,a\n2,b\n2,a\n3,b\n4,a\n6,b\n", {"ties": "keep"}, ["ababab"]),
    ("# day,state\n1,a\n2,b\n3,a\n", {"column": 2}, ["aba"]),
    ("# primers\n>x\nACG\n>y\nTT\n# end\n", {}, ["ACG", "TT"]),
    ("a > b 2\nb > b > a 5\n", {"split": ">", "count": "last"}, ["ab", "bba"]),
    ("a>b,2\nb>b>a,5\n", {"split": ">", "count": "last"}, ["ab", "bba"]),
    (pd.DataFrame({"x": ["a-b", None, "b"]}), {"split": "-"}, ["ab", "", "b"]),
    ("id,b,e,state\n2,5,5,a\n1,4,5,b\n1,1,2,a\n", {"spells": "b:e"}, ["aa_bb", "a"]),
    (
        "b,e,state\n2019-11-01,2019-12-31,a\n2020-01-01,2020-03-31,b\n",
        {"spells": "b:e"},
        ["aabbb"],
    ),
    ("b,e,state\n2019Q3,2019Q4,a\n2020Q1,2020Q1,b\n", {"spells": ("b", "e")}, ["aab"]),
    ("b,e,state\n8:00,8:59,a\n9:00,9:29,b\n", {"spells": "b:e", "step": "30min"}, ["aab"]),
    ("onset,d,state\n0,2,a\n2,1,b\n3,1,a\n6,1,b\n", {"duration": "d"}, ["aaba__b"]),
    ("d,state\n0.3,a\n0.1,b\n0.2,a\n", {"duration": "d", "step": 0.1}, ["aaabaa"]),
    ("a a b NA NA b b\nb b a\n", {"collapse": True}, ["ab_b", "ba"]),
    ("t,state\n2,b\n1,a\n2,a\n2,b\n", {"ties": "keep"}, ["abab"]),
    ("d,m,y,x\n1,3,2024,b\n28,2,2024,a\n27,2,2024,a\n", {"time": "y,m,d"}, ["aa_b"]),
    (
        "day,month,year,x\n1,Jan,2024,b\n31,Dec,2023,a\n",
        {"time": ["day", "month", "year"]},
        ["ab"],
    ),
    ("year,doy,x\n2020,365,a\n2020,366,a\n2021,2,b\n", {}, ["aa_b"]),
    ("year,week,x\n2015,51,a\n2015,52,a\n2016,1,b\n2016,3,b\n", {}, ["aab_b"]),
    ("date,hour,x\n2024-01-01,23,a\n2024-01-02,0,b\n2024-01-02,2,a\n", {}, ["ab_a"]),
    ("block,trial,x\n2,1,b\n1,9,a\n1,2,a\n", {"time": "block,trial"}, ["aab"]),
    ("k,state\nx,a\ny,b\nz,b\nx,c\n", {"where": {"k": ["x", "z"]}}, ["abc"]),
    ("k,state\n1.0,a\n2,b\n1,b\n", {"where": "k=1"}, ["ab"]),
    ("0 1 2 1\n", {"rename": "0=x,1=a,2=x"}, ["xaxa"]),
    ("t::state\n1::a\n2::b\n", {"sep": "::"}, ["ab"]),
    ("sep=:\nt:state\n1:a\n2:b\n", {}, ["ab"]),
    ("t,state,tags\n1,a,x;y\n2,b,x;z\n3,a,y;z\n", {}, ["aba"]),
    ('word\ttag\n"\ta\nhi\tb\n"\ta\n', {"column": "tag"}, ["aba"]),
    ("# site: north\n\n# bird 1\na b a\n\n# bird 2\nb b\n", {}, ["aba", "bb"]),
    ("% pages\nhome news\n% visits\n1 2 2\n2 1 1 2\n", {}, ["122", "2112"]),
    ("0.1\t0.2\ta\n\\\t900\t7000\n0.4\t0.5\tb\n\\\t950\t7100\n", {"column": 3}, ["ab"]),
    ("site,Oslo\nheight,94\nlat,59\nday,wind,x\n1,2,a\n2,2,b\n", {"column": "x"}, ["ab"]),
    ("id,t,state\nMA,1,a\nNA,1,b\nMA,2,b\n", {}, ["ab", "b"]),
    ("@r1\nACGN\n+\n@+II\n@r2\nGG\nT\n+r2\n+I\nI\n", {}, ["ACG_", "GGT"]),
    (">p one\x01two\nBZJ" + "MKLWEF" * 5, {}, ["___" + "MKLWEF" * 5]),
    ("From the lab\n>x\n" + "ACGT" * 6 + "\n", {}, ["ACGT" * 6]),
    ("t,state\n20240301T1000,a\n20240301T1100,b\n20240301T1300,a\n", {}, ["ab_a"]),
    ("t,state\n25JAN2010:08:00:00,a\n25JAN2010:09:00:00,b\n", {}, ["ab"]),
    ("t,state\nTue Jan 2 10:00:00 UTC 2024,b\nMon Jan 1 10:00:00 UTC 2024,a\n", {}, ["ab"]),
    ("week,state\n2015w51,a\n2015w52,a\n2016w1,b\n", {}, ["aab"]),
    ("date,state\n01/11/2000,a\n01/12/2000,b\n01/01/2001,a\n", {}, ["aba"]),
    (
        pd.DataFrame({"t": pd.to_timedelta([0, 30, 90], "s"), "state": list("aba")}),
        {},
        ["ab_a"],
    ),
    (
        pd.DataFrame({"d": pd.to_timedelta([60, 30], "s"), "x": list("ab")}),
        {"duration": "d", "step": 30},
        ["aab"],
    ),
    (
        workbook(A=[["x"], ["a"], ["a"]], B=[["x"], ["b"], ["a"]]),
        {"sheet": "2", "column": "x"},
        ["ba"],
    ),
    (
        workbook(A=[["time", "x"], [dt.time(23, 30), "a"], [dt.datetime(1900, 1, 1, 0, 30), "b"]]),
        {},
        ["ab"],
    ),
]
