"""Small files in many layouts, with their right readings."""

import datetime as dt
from itertools import groupby

import numpy as np
import pandas as pd

from tests.readers.files import workbook, xes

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


def panel(header, times, row=lambda id, t, x: (id, t, x)):
    """Each of the `BOUTS` at these times, as far as they go."""
    rows = (row(id, t, x) for id, own in enumerate(BOUTS) for t, x in zip(times, own, strict=False))
    return lines(header, *rows)


def wide(names, rows=BOUTS):
    return lines(f"id,{names}", *((id, *own) for id, own in enumerate(rows)))


def at(times, rows=BOUTS):
    """Each row's values at these steps, and gaps between them."""
    each = (dict(zip(times, own, strict=False)) for own in rows)
    return [[own.get(t) for t in range(min(own), max(own) + 1)] for own in each]


def one_hot(states=SONG):
    return [(t, *(int(x == state) for state in "abc")) for t, x in enumerate(states)]


WAVES, YEARS = [0, 1, 5, 10, 15], [0, 1, 2, 4, 5, 6, 7, 9, 10]
CLICKS = [0, 1, 2, 40, 41, 42, 300, 301, 420]
CHANGES = ["abcabacbc", "bacbcabac", "cabcbacab"]
STAYS = [0, 1, 3, 4, 7, 8, 10, 11, 12]
STAYED = [[own[np.searchsorted(STAYS, t, "right") - 1] for t in range(13)] for own in CHANGES]
DIGITS = [x.translate({97: "1", 98: "2", 99: "3"}) for x in BOUTS]
FUNNELS = [["seo", "mail", "app"], ["seo", "app"], ["mail", "app"], ["seo"]] * 4
ENDINGS = [[*x[:4], "null" if n % 2 else "sale"] for n, x in enumerate(BOUTS)]
RUNS = ["aaabbbbbc", "bccaaaabb", "cccccabbb", "abbcccaaa"]
PAIRS = ["aa", "ab", "ba"]


def runs(form, separator="-"):
    each = ([form.format(x, len(list(run))) for x, run in groupby(own)] for own in RUNS)
    return lines(*map(separator.join, each))


def changes(header, time):
    rows = (
        (n, time(t), x) for n, own in enumerate(CHANGES) for t, x in zip(STAYS, own, strict=True)
    )
    return lines(header, *rows)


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
    "uneven waves": (panel("id,year,state", WAVES), {}, at(WAVES)),
    "uneven columns": (wide("y0,y1,y5,y10,y15", [x[:5] for x in BOUTS]), {}, at(WAVES)),
    "a skipped year": (
        panel("id,date,state", [dt.date(2000 + t, 1 + t * 5 % 12, 9) for t in YEARS]),
        {},
        at(YEARS),
    ),
    "a skipped month": (
        panel("id,date,state", [dt.date(2000, 1 + t, 1 + t * t % 27) for t in YEARS]),
        {},
        at(YEARS),
    ),
    "clicks": (
        panel("case,time,state", CLICKS, lambda id, t, x: (id, t + 1000 * id, x)),
        {},
        spelt(*BOUTS),
    ),
    "changes": (changes("id,minute,state", int), {}, STAYED),
    "yearly changes": (changes("id,date,state", lambda t: f"{2000 + t}-12-31"), {}, STAYED),
    "spells of years": (
        changes("id,date,state", lambda t: dt.date(2000 + t, 12, 1 + t * t % 27)),
        {"spells": "date:"},
        STAYED,
    ),
    "unassigned": (lines(*map(str, [0, 1, -1, 2, 2, 1, 0])), {}, spelt("01_2210")),
    "refusals": (
        wide("w1,w2,w3", [(1, -8, 2), (3, -7, 1), (2, 2, 3)]),
        {},
        spelt("1_2", "3_1", "223"),
    ),
    "zeros": (
        wide("v1,v2,v3,v4,v5,v6", [x[: 6 - n % 4].ljust(6, "0") for n, x in enumerate(DIGITS)]),
        {},
        spelt(*(x[: 6 - n % 4] for n, x in enumerate(DIGITS))),
    ),
    "a void factor": (
        pd.DataFrame([[*"ab*a"], [*"bb%%"]], dtype=pd.CategoricalDtype([*"ab*%"])),
        {"wide": (0, 3)},
        spelt("ab_a", "bb"),
    ),
    "null": (lines(*map(" > ".join, ENDINGS)), {"split": ">"}, ENDINGS),
    "a matrix": ("from,a,b\na,2,3\nb,1,0\n", {"wide": "a:b"}, spelt(*PAIRS)),
    "a bare matrix": ("20 31\n14 0\n", {}, spelt("11", "12", "21")),
    "pairs": ("from,to,n\na,a,2\na,b,3\nb,a,1\n", {"wide": "from:to"}, spelt(*PAIRS)),
    "sites": (
        lines("day,north,east,west", *zip(range(9), *BOUTS[:3], strict=True)),
        {"wide": "north:west"},
        spelt(*BOUTS[:3]),
    ),
    "numbered sites": (
        lines(
            "frame,s1,s2,s3,s4",
            *zip(range(36), *(sorted(x * 4, key=x.index) for x in RUNS), strict=True),
        ),
        {"wide": "s1:s4"},
        [sorted(x * 4, key=x.index) for x in RUNS],
    ),
    "sorted as text": (
        wide("t1,t10,t2,t3,t4,t5,t6,t7,t8,t9", [[x[0], "a", *x[1:]] for x in BOUTS]),
        {"wide": "t1:t10"},
        spelt(*(f"{x}a" for x in BOUTS)),
    ),
    "two measures": (
        wide("x1,y1,x2,y2,x3,y3", [f"{x[0]}p{x[1]}q{x[2]}p" for x in BOUTS]),
        {"wide": "x1:x3"},
        spelt(*(x[:3] for x in BOUTS)),
    ),
    "compact runs": (runs("{}{}"), {"split": "-"}, spelt(*RUNS)),
    "numbered indicators": (
        lines("t,s1,s2,s3", *one_hot()),
        {"wide": "s1:s3"},
        [[f"s{1 + 'abc'.index(x)}" for x in SONG]],
    ),
    "bare indicators": (
        lines(*(x[1:] for x in one_hot())),
        {},
        [[str(1 + "abc".index(x)) for x in SONG]],
    ),
    "two counts": ("a,b,b,3\nb,a,6.0\n", {}, spelt("abb", "ba")),
    "a column of counts": ("path,count\na>b,3\nb>b>a,1\n", {"split": ">"}, spelt("ab", "bba")),
    "funnels": (lines(*map(">".join, FUNNELS)), {}, FUNNELS),
    "spaced funnels": (lines(*map(" > ".join, FUNNELS[:3])), {}, FUNNELS[:3]),
    "one path": ("home>cart>home>pay", {}, [["home", "cart", "home", "pay"]]),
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
    ("t,state\n1,a\n2,b\n2,b\n9,a\n10,b\n", {"events": True}, ["abbab"]),
    ("id,t1,t2,t4\n1,a,b,a\n2,b,b,a\n", {"events": True}, ["aba", "bba"]),
    ("t,state\n0.2,a\n1.9,b\n3.0,a\n", {"step": 1}, ["ab_a"]),
    ("t,state\n0.1,a\n0.2,b\n0.3,a\n0.7,b\n", {"step": 0.1}, ["aba___b"]),
    ("year,state\n2000,a\n2002,b\n2004,a\n", {"step": "1y"}, ["a_b_a"]),
    ("date,state\n2020-12-31,a\n2021-01-01,b\n2023-06-09,a\n", {"step": "1y"}, ["ab_a"]),
    ("date,state\n2020-03-31,a\n2020-04-01,b\n2020-12-09,a\n", {"step": "1q"}, ["ab_a"]),
    ("date,state\n2020-01-31,a\n2020-02-01,b\n2020-04-09,a\n", {"step": "1mo"}, ["ab_a"]),
    ("date,state\n2024-01-07,a\n2024-01-08,b\n2024-01-28,a\n", {"step": "1w"}, ["ab_a"]),
    ("t,state\n2024-01-01T23:30+09:00,a\n2024-01-02T00:30+09:00,b\n", {"step": "1d"}, ["ab"]),
    ("date,state\n2008-12-31,a\n2011-12-31,b\n2012-12-31,a\n", {"spells": "date:"}, ["aaaba"]),
    ("date,state\n2008-01-15,a\n2008-03-15,b\n2008-04-15,a\n", {"spells": "date:"}, ["aaba"]),
    ("date,state\n2008-01-31,a\n2008-03-31,b\n", {"spells": "date:", "step": 30}, ["aab"]),
    ("date,state\n2008-12-02,a\n2011-12-30,b\n", {"spells": ":date", "step": "1y"}, ["abbb"]),
    (
        "b,e,state\n2010-01-15,2010-03-10,a\n2010-03-11,2010-04-30,b\n2010-06-02,2010-06-20,a\n",
        {"spells": "b:e", "step": "1mo"},
        ["aabb_a"],
    ),
    (",a,b\na,2,3\nb,1,0\n", {}, PAIRS),
    ('"a" "b"\n"a" 2 3\n"b" 1 0\n', {}, PAIRS),
    (",a,b,Total\na,2,3,5\nb,1,,1\nTotal,3,3,6\n", {}, PAIRS),
    (",A,B,note\na,2,3,seen\nb,1,-,seen\n", {}, PAIRS),
    (",b,c,ALL\nb,0,2,3\nc,1,0,0\nALL,4,0,0\n", {}, ["bc", ["b", "ALL"], "cb", ["ALL", "b"]]),
    ("from,to,n,note\na,a,2,x\na,b,3,y\nb,a,1,x\n", {}, PAIRS),
    (",1,2\n1,20,31\n2,14,0\n", {}, ["11", "12", "21"]),
    ('"","Var1","Var2","Freq"\n"1","a","a",2\n"2","a","b",3\n"3","b","a",1\n', {}, PAIRS),
    ("to,from\na,a\nb,a\na,b\n", {"transitions": True}, PAIRS),
    ("day,x,y\n2,b,a\n1,a,a\n4,a,\n", {"transpose": True}, ["ab_a", "aa"]),
    ("a,b\nb,b\na,a\n", {"transpose": True}, ["aba", "bba"]),
    ("id,x1,y1,x2,y2\n1,a,p,b,q\n2,b,q,b,q\n", {"wide": "x*"}, ["ab", "bb"]),
    (runs("{}/{}"), {"split": "-"}, RUNS),
    (runs("({},{})"), {"split": "-"}, RUNS),
    (runs("{}:{}", " "), {}, RUNS),
    (lines("day,a,b,c", *one_hot([*SONG, "none", "a"])), {}, ["".join(SONG) + "_a"]),
    (lines("day,sky_a,sky_b,sky_c", *one_hot()), {"wide": "sky_a:sky_c", "time": "day"}, [SONG]),
    (lines("day,a,b,c,state", *((*x, "xy"[x[0] % 2]) for x in one_hot())), {}, ["xy" * 6]),
    ("a b a\n3\nb b\n12\n", {}, ["aba", "bb"]),
    ("3\na>b>a\n12\nb>b\n", {"split": ">"}, ["aba", "bb"]),
    ("Primers\n>x\nACGT\n>y\nTTG\n", {}, ["ACGT", "TTG"]),
    ("Sown in May, cut in June.\n" * 30 + ">x\nMKLWEF\n\nEnd of file\n", {}, ["MKLWEF"]),
    (">x\n! first\nAC ; second\n# third\nGT\n//\n", {}, ["ACGT"]),
    (">x\nmklwefmklw efm\n", {}, ["MKLWEFMKLWEFM"]),
    (xes([[*"aba"], [*"bb"]]), {}, ["aba", "bb"]),
]
