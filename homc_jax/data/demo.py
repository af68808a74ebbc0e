"""The simulated sequence of `homc demo`."""

import random

STATES = ("chirp", "trill", "whistle")
TRUE_LAGS = (1, 4)
LENGTH = 600
NOISE = 0.2


def demo_sequence() -> list[str]:
    """A song whose next phrase is set by the phrases one and four back, but for some noise."""
    # `random.random` is the one generator that Python keeps the same in every version.
    draw = random.Random(0).random
    codes: list[int] = []
    while len(codes) < LENGTH:
        if len(codes) < max(TRUE_LAGS) or draw() < NOISE:
            codes.append(int(draw() * len(STATES)))
        else:
            near, far = (codes[-lag] for lag in TRUE_LAGS)
            codes.append((near + 1 + (far == 0)) % len(STATES))
    return [STATES[code] for code in codes]
