# Made from nbs/method/plain/01_plain_cox.ipynb. Edit that.


import numpy as np

from freebird._arrays import Floats
from harness.plain_engine import PlainFamily


def plain_cox(entry: Floats, time: Floats, event: Floats) -> PlainFamily:
    rows = []
    for moment in np.unique(time[event == 1]):
        at_risk = (entry < moment) & (moment <= time)
        tied = (time == moment) & (event == 1)
        rows += [at_risk - tied * gone / tied.sum() for gone in range(tied.sum())]
    table = np.array(rows)

    def terms(eta: Floats) -> tuple[Floats, Floats]:
        chances = table * np.exp(eta)
        chances /= chances.sum(axis=1, keepdims=True)
        expected = chances.sum(axis=0)
        return event - expected, np.diag(expected) - chances.T @ chances

    return PlainFamily(terms, np.pi / np.sqrt(6), event.sum(), has_intercept=False)


def followed(predictor: Floats) -> tuple[Floats, Floats, Floats]:
    """Simulated entries, times and events, for these log hazards."""
    rng = np.random.default_rng(1)
    entry = rng.integers(5, size=len(predictor)) / 10 + 0.05
    onset = np.ceil(10 * (entry + rng.exponential(size=len(entry)) / np.exp(predictor))) / 10
    return entry, np.minimum(onset, 2), 1.0 * (onset <= 2)
