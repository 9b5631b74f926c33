# Made from nbs/harness/14_simulated_designs.ipynb. Edit that.


from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from freebird._arrays import Floats
from freebird._simulation.plasmodes import Plasmode
from harness.simulated_outcomes import diagnoses


N = 200
DIRECT = 0.5


class Drawn(NamedTuple):
    study: dict[str, Any]  # the arguments of `mediate`
    careless: dict[str, Any]  # those that change if the design is ignored
    truth: dict[str, float] | None = None  # of each effect, if it is not the plasmode's


def outcome_of(
    family: str, eta: Floats, noise: Floats, rng: np.random.Generator, dispersion: float = 0.5
) -> dict[str, Any]:
    uniform = special.ndtr(noise)
    ends = rng.normal(size=len(eta))
    if family == "survival":
        times = np.exp(np.minimum(eta + noise, ends))
        return {"family": family, "outcome": times, "event": eta + noise <= ends}
    if family == "cox":
        logs = np.log(-special.log_ndtr(noise)) - eta
        return {"family": family, "outcome": np.exp(np.minimum(logs, ends)), "event": logs <= ends}
    if family == "count":
        size = 1 / dispersion
        mean = np.exp(eta)
        return {"family": family, "outcome": stats.nbinom.ppf(uniform, size, size / (size + mean))}
    hidden = eta + special.logit(uniform)
    others = {"binary": hidden > 1, "ordinal": np.digitize(hidden, [-1, 0.5, 2])}
    return {"family": family, "outcome": others.get(family, eta + noise), "method": "bayes"}


def noise_of(design: Plasmode, count: int, rng: np.random.Generator) -> Floats:
    real = design.background
    mixed = rng.normal(size=(count, len(real))) @ real / np.sqrt(len(real))
    return np.asarray(np.sqrt(0.9) * mixed + np.sqrt(0.1) * rng.normal(size=mixed.shape))


def link_of(design: Plasmode) -> Floats:
    """Each mediator's covariance with epsilon 2."""
    real = design.background
    return np.asarray(0.9 * real.T @ (real @ design.alpha) / len(real) + 0.1 * design.alpha)


def population(design: Plasmode, size: Any, rng: np.random.Generator) -> tuple[Floats, ...]:
    """Exposures, epsilon 2, and linear predictors."""
    s = rng.normal(size=size)
    passed = rng.normal(0, np.sqrt(link_of(design) @ design.alpha), size)
    return s, passed, (design.indirect + DIRECT) * s + passed


def measured(
    design: Plasmode, s: Floats, passed: Floats, rng: np.random.Generator
) -> dict[str, Any]:
    e = noise_of(design, len(s), rng)
    link = link_of(design)
    e += np.outer(passed - e @ design.alpha, link / (link @ design.alpha))
    return {"exposure": s, "mediators": e + np.outer(s, design.gamma)}


def weighted_subsample(design: Plasmode, rng: np.random.Generator, family: str) -> Drawn:
    s, passed, eta = population(design, 20 * N, rng)
    study = outcome_of(family, eta, rng.normal(size=len(s)), rng)
    size = study["event"] / study["outcome"] if "event" in study else 1.0 * study["outcome"]
    chance = np.where(size >= np.quantile(size, 0.8), 4.0, 1.0)
    taken = rng.choice(len(s), N, replace=False, p=chance / chance.sum())
    study |= {name: study[name][taken] for name in ("outcome", "event") if name in study}
    study |= measured(design, s[taken], passed[taken], rng) | {"weights": 1 / chance[taken]}
    return Drawn(study, {"weights": None})


def cases_and_controls(design: Plasmode, rng: np.random.Generator, prevalence: float) -> Drawn:
    s, passed, eta = population(design, int(N / prevalence), rng)
    ill = diagnoses(eta, prevalence, rng)
    taken = np.concatenate([np.flatnonzero(ill == level)[: N // 2] for level in (0, 1)])
    study = {"outcome": ill[taken], "family": "binary", "prevalence": prevalence}
    return Drawn(study | measured(design, s[taken], passed[taken], rng), {"prevalence": None})


def confounded(design: Plasmode, study: dict[str, Any], shared: Floats) -> dict[str, Any]:
    moves = np.outer(shared, design.gamma + 0.5 * np.sign(design.alpha))
    return study | {"exposure": study["exposure"] + shared, "mediators": study["mediators"] + moves}


def matched_sets(
    design: Plasmode, rng: np.random.Generator, cases: int, controls: int, prevalence: float
) -> Drawn:
    count = N // (cases + controls)
    pool = int(40 / prevalence)
    (s, passed, eta) = population(design, (count, pool), rng)
    shared = rng.normal(size=count)
    ill = diagnoses((eta + 0.4 * shared[:, None]).ravel(), prevalence, rng).reshape(eta.shape)
    order = np.argsort(ill, axis=1, kind="stable")[:, np.r_[:controls, -cases:0]]
    taken = np.repeat(np.arange(count), cases + controls), order.ravel()
    study = confounded(design, measured(design, s[taken], passed[taken], rng), shared[taken[0]])
    study |= {"outcome": ill[taken], "family": "binary", "strata": taken[0]}
    study["prevalence"] = prevalence if prevalence > 0.1 else None
    return Drawn(study, {"strata": None, "prevalence": None})


def visits(design: Plasmode, rng: np.random.Generator, each: int) -> Drawn:
    (s, passed, eta) = population(design, N, rng)
    subject = np.arange(N) // each
    shared = rng.normal(size=N)[subject]
    study = confounded(design, measured(design, s, passed, rng), shared)
    study |= outcome_of("linear", eta - shared, rng.normal(size=N), rng)
    return Drawn(study | {"strata": subject}, {"strata": None})


def litters(design: Plasmode, rng: np.random.Generator, family: str) -> Drawn:
    litter = np.arange(N) // 4

    def related(values: Floats, share: float) -> Floats:
        return np.asarray(np.sqrt(share) * values[N + litter] + np.sqrt(1 - share) * values[:N])

    s, noise = (related(rng.normal(size=N + N // 4), share) for share in (0.8, 0.5))
    g = related(noise_of(design, N + N // 4, rng), 0.5) + np.outer(s, design.gamma)
    study = outcome_of(family, g @ design.alpha + DIRECT * s, noise, rng)
    return Drawn(study | {"exposure": s, "mediators": g, "clusters": litter}, {"clusters": None})


def other_outcome(design: Plasmode, rng: np.random.Generator, family: str, **shape: float) -> Drawn:
    s, g, _ = design.draw(rng, DIRECT)
    study = outcome_of(family, g @ design.alpha + DIRECT * s, rng.normal(size=len(s)), rng, **shape)
    y = np.log1p(study["outcome"]) if family == "count" else 1.0 * study["outcome"]
    careless = {"family": "linear", "outcome": y, "event": None, "method": "bayes"}
    return Drawn(study | {"exposure": s, "mediators": g}, careless)


def misshapen(design: Plasmode, rng: np.random.Generator, family: str) -> Drawn:
    s, g, _ = design.draw(rng, DIRECT)
    noise = 0.77 * rng.standard_t(5, len(s)) if family == "survival" else rng.normal(size=len(s))
    study = outcome_of(family, g @ design.alpha + DIRECT * s, noise, rng)
    if family == "count":
        study["outcome"] *= rng.random(len(s)) > 0.3
    return Drawn(study | {"exposure": s, "mediators": g, "se": "robust"}, {"se": "classical"})


def two_arms(
    design: Plasmode, rng: np.random.Generator, factor: float, family: str = "linear"
) -> Drawn:
    n = len(design.background)
    age = rng.normal(size=n)
    s = 2.0 * (age > rng.logistic(size=n) + 0.5)  # at about unit variance
    unexposed = design.background + np.outer(age, 0.2 * np.sign(design.alpha))
    g = unexposed + np.outer(s, design.gamma)
    eta = np.where(s, factor, 1) * (g @ design.alpha) + DIRECT * s + 0.3 * age
    study = outcome_of(family, eta - eta.mean(), rng.normal(size=n), rng)
    study |= {"exposure": s, "mediators": g, "covariates": age, "interaction": True}
    truth = {
        "indirect": factor * design.indirect,
        "direct": DIRECT + (factor - 1) * unexposed.mean(axis=0) @ design.alpha / 2,
        "pure indirect": design.indirect,
        "interaction": (factor - 1) * design.indirect,
    }
    return Drawn(study, {"interaction": False}, truth)


def followed(design: Plasmode, rng: np.random.Generator, kind: str) -> Drawn:
    s, g, _ = design.draw(rng, DIRECT)
    n = len(s)
    needed = rng.exponential(size=n) / np.exp(g @ design.alpha + DIRECT * s)  # of baseline hazard
    study: dict[str, Any] = {"exposure": s, "mediators": g, "family": "cox"}
    if kind == "late entry":
        entry = 40 + 30 * special.ndtr(0.6 * s + 0.8 * rng.normal(size=n))
        age = 65 + 8 * np.log2(needed + 2 ** ((entry - 65) / 8))
        study |= {"outcome": np.minimum(age, entry + 15), "event": age < entry + 15}
        return Drawn(study | {"entry": entry}, {"entry": None})
    if kind == "centres":
        centre = np.digitize(s + rng.normal(size=n), [-1.2, -0.4, 0.4, 1.2])
        years = np.ceil(20 * needed * 2.0 ** (centre - 2))
        study |= {"outcome": np.minimum(years, 15), "event": years <= 15}
        return Drawn(study | {"strata": centre}, {"strata": None})
    times = np.array([np.full(n, 2.0), needed, rng.exponential(size=n) * np.exp(s)])
    study |= {"outcome": times.min(axis=0), "event": times.argmin(axis=0), "cause": 1}
    return Drawn(study, {"event": times.argmin(axis=0) > 0, "cause": None})


def case_cohort(design: Plasmode, rng: np.random.Generator) -> Drawn:
    s, passed, eta = population(design, 4000, rng)
    times = rng.exponential(size=len(s)) / np.exp(eta)
    end = np.quantile(times, 0.03)
    others = np.flatnonzero(times > end)
    taken = np.append(np.flatnonzero(times <= end), others[:100])
    event = times[taken] <= end
    study = {"outcome": np.minimum(times[taken], end), "event": event, "family": "cox"}
    study |= measured(design, s[taken], passed[taken], rng)
    return Drawn(study | {"weights": np.where(event, 1, len(others) / 100)}, {"weights": None})


def person_years(design: Plasmode, rng: np.random.Generator) -> Drawn:
    s, g, _ = design.draw(rng, DIRECT)
    offset = np.log(10) * (special.ndtr(0.6 * s + 0.8 * rng.normal(size=len(s))) - 0.5)
    study = outcome_of(
        "count", g @ design.alpha + DIRECT * s + offset, rng.normal(size=len(s)), rng
    )
    return Drawn(study | {"exposure": s, "mediators": g, "offset": offset}, {"offset": None})


def with_confounder(
    design: Plasmode, study: dict[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    if "covariates" in study:
        return study
    age = 0.5 * study["exposure"] + rng.normal(size=len(study["exposure"]))
    shifts = np.outer(age, 0.5 * np.sign(design.alpha))
    return study | {"mediators": study["mediators"] + shifts, "covariates": age}


def wholly_mediated(design: Plasmode, rng: np.random.Generator, family: str) -> Drawn:
    s, g, _ = design.draw(rng, 0.0)
    study = outcome_of(family, g @ design.alpha, rng.normal(size=len(s)), rng)
    study |= {"exposure": s, "mediators": g, "complete": True}
    return Drawn(study, {}, {"indirect": design.indirect})


def together(design: Plasmode, rng: np.random.Generator, key: str) -> Drawn:
    """`key` lists the options, and last the family."""
    *options, family = key.split(", ")
    if "complete" in options:
        return wholly_mediated(design, rng, family)
    if "interaction" in options:
        study, _, truth = two_arms(design, rng, 2, family)
    elif "entry" in options:
        study, _, truth = followed(design, rng, "late entry")
    else:
        study, _, truth = (litters if "clusters" in options else other_outcome)(design, rng, family)
    unit = study.get("clusters", np.arange(len(study["exposure"])))
    added = {
        "dense": {"prior": "dense"},
        "weights": {"weights": rng.choice([1.0, 4.0], len(unit))[unit]},
        "survey_strata": {"survey_strata": unit % 5},
        "strata": {"strata": unit % 5},
    }
    for option in options:
        study |= added.get(option, {})
    return Drawn(study, {}, truth and {"indirect": truth["indirect"]})
