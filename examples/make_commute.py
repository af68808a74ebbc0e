"""Print `commute.csv`, the simulated diary that the manual uses: how someone got to work.

Today depends on lags 1 and 7 alone. A day at home tends to come again a week later, and for that it
makes no difference whether the other days were by bike or by bus.
"""

import datetime
import random

WAYS = ("bike", "bus", "home")
# P(bike, bus, home), by whether a week ago was at home, and then by yesterday.
CHANCES = {
    False: {"bike": (0.80, 0.10, 0.10), "bus": (0.15, 0.75, 0.10), "home": (0.45, 0.45, 0.10)},
    True: {"bike": (0.22, 0.03, 0.75), "bus": (0.04, 0.21, 0.75), "home": (0.12, 0.13, 0.75)},
}
FIRST_DAY, NUM_DAYS, UNRECORDED = datetime.date(2023, 1, 2), 900, (200, 201, 450)

# `random.random` is the one generator that Python keeps the same in every version.
draw = random.Random(0).random
days = ["bike", "bike", "bus", "bus", "bike", "home", "home"]
while len(days) < NUM_DAYS:
    bike, bus, _ = CHANCES[days[-7] == "home"][days[-1]]
    number = draw()
    days.append(WAYS[(number >= bike) + (number >= bike + bus)])

print("date,travel")
for number, way in enumerate(days):
    print(f"{FIRST_DAY + datetime.timedelta(number)},{'' if number in UNRECORDED else way}")
