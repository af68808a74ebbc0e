"""Print `journeys.csv`, the simulated paths of 4,000 customers that the manual uses.

The next channel depends on the last one. A mail sells only to those who came to it from a search.
"""

import random
from collections import Counter

STEPS = ("ad", "mail", "search", "social", "bought", "left")
# The odds of each step, by the one before it.
ODDS = {
    None: (4, 1, 3, 2, 0, 0),
    "ad": (1, 2, 5, 1, 1, 10),
    "mail": (1, 1, 2, 1, 1, 14),
    "search": (1, 6, 1, 1, 2, 9),
    "social": (3, 2, 1, 1, 1, 12),
}
MAIL_AFTER_SEARCH = (1, 1, 2, 1, 10, 5)

# `random.random` is the one generator that Python keeps the same in every version.
draw, counts = random.Random(0).random, Counter[tuple[str, ...]]()
for _ in range(4000):
    path: tuple[str, ...] = ()
    while path[-1:] not in (("bought",), ("left",)):
        odds = (
            MAIL_AFTER_SEARCH
            if path[-2:] == ("search", "mail")
            else ODDS[path[-1] if path else None]
        )
        tickets = [step for step, times in zip(STEPS, odds, strict=True) for _ in range(times)]
        path += (tickets[int(draw() * len(tickets))],)
    counts[path] += 1
print("path,orders,exits")
for path in sorted({path[:-1] for path in counts}, key=lambda path: (len(path), path)):
    print(" > ".join(path), counts[*path, "bought"], counts[*path, "left"], sep=",")
