"""How many classes each predictor gets, in the largest core that the data and the limits allow."""

import math

MAX_CELLS = 32_768
MAX_CORE_ENTRIES = 2**20  # cells x states
ENTRIES_PER_POSITION = 32
# Short data still has room for a class for each state, and for this many on another predictor.
LEAST_FACTOR = 4


def share_classes(
    gains: dict[int, float], levels_seen: dict[int, int], num_states: int, num_positions: int
) -> dict[int, int]:
    """Hand out classes one at a time. A predictor that is left with one is dropped.

    Classes go in proportion to sqrt(g) exp(g), for a gain of g nats at each position. The root is
    a rule of thumb, and the exponential is there because k classes can carry at most log k nats.
    """
    wanted = ENTRIES_PER_POSITION * num_positions // num_states
    room = max(wanted, LEAST_FACTOR * num_states)
    room = min(room, MAX_CORE_ENTRIES // num_states, MAX_CELLS)
    rates = {j: gain / num_positions for j, gain in gains.items()}
    claims = {j: math.sqrt(rate) * math.exp(rate) for j, rate in rates.items()}
    classes = dict.fromkeys(gains, 1)
    while True:
        cells = math.prod(classes.values())
        fits = [j for j, k in classes.items() if k < levels_seen[j] and cells + cells // k <= room]
        if not fits:
            return {j: k for j, k in classes.items() if k > 1}
        classes[max(fits, key=lambda j: claims[j] / classes[j])] += 1
