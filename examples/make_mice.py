"""Print `mice.csv`, the simulated panel that the manual uses: what 40 mice did, minute by minute.

Each mouse is a first-order chain with habits of its own. The drug makes a resting mouse more likely
to explore. Age and the survey weight have no effect.
"""

import itertools
import math
import random

ACTS = ("explore", "groom", "rest")
# The odds of each act, by the act before it.
USUAL = {"explore": (5, 2, 3), "groom": (2, 4, 4), "rest": (1, 2, 7)}
DRUGGED = USUAL | {"rest": (4, 2, 5)}
NUM_MICE, MINUTES, SPREAD = 40, 120, 2.4

# `random.random` is the one generator that Python keeps the same in every version.
draw = random.Random(0).random
print("mouse,arm,age,weight", *(f"min{minute}" for minute in range(1, MINUTES + 1)), sep=",")
for number in range(1, NUM_MICE + 1):
    arm, odds = ("drug", DRUGGED) if number % 2 else ("placebo", USUAL)
    tastes = [math.exp(SPREAD * (draw() - 0.5)) for _ in ACTS]
    acts = ["rest"]
    while len(acts) < MINUTES:
        own = [usual * taste for usual, taste in zip(odds[acts[-1]], tastes, strict=True)]
        *ends, total = itertools.accumulate(own)
        point = draw() * total
        acts.append(ACTS[sum(point >= end for end in ends)])
    print(f"m{number:02},{arm},{8 + 20 * draw():.1f},{0.5 + draw():.2f}", *acts, sep=",")
