# Made from nbs/harness/09_simulated_outcomes.ipynb. Edit that.


import numpy as np
from scipy import optimize, special

from freebird._arrays import Floats


def diagnoses(predictor: Floats, cases: float, rng: np.random.Generator) -> Floats:
    """Zeros and ones, with this expected share of ones."""
    intercept = optimize.brentq(lambda a: special.expit(predictor + a).mean() - cases, -50, 50)
    return 1.0 * (rng.random(len(predictor)) < special.expit(predictor + intercept))


def event_times(
    predictor: Floats, events: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Under proportional hazards: the times that are seen, and 1 for each that is an event."""
    times = (rng.exponential(size=len(predictor)) / np.exp(predictor)) ** (1 / 2.5)
    ends = np.quantile(times, events) * rng.uniform(0.9, 1.1, len(times))
    return np.minimum(times, ends), 1.0 * (times <= ends)


def censored_times(
    predictor: Floats, shape: str, censored: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The times that are seen, and 1 for each that is an event."""
    n = len(predictor)
    noise = {
        "log-normal": rng.normal(size=n),
        "Weibull": np.log(rng.exponential(size=n)) * np.sqrt(6) / np.pi,
        "log-logistic": rng.logistic(size=n) * np.sqrt(3) / np.pi,
    }
    log_time = predictor + noise[shape]
    mean = optimize.brentq(lambda m: special.ndtr(log_time - m).mean() - censored, -50, 50)
    log_end = mean + rng.normal(size=n)
    return np.exp(np.minimum(log_time, log_end)), 1.0 * (log_time <= log_end)
