# Made from nbs/method/plain/00_plain_engine.ipynb. Edit that.


from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from freebird._arrays import Floats, Indices


class PlainFamily(NamedTuple):
    terms: Callable[[Floats], tuple[Floats, Floats]]
    unit: float
    events: float
    has_intercept: bool


class PlainPrior(NamedTuple):
    variances: Floats  # of each class, in squared units
    counts: Floats  # a row of pseudo-counts for each group
    groups: Indices  # of each mediator


def sweep(
    h: Floats,
    b: Floats,
    scale: Floats,
    prior: PlainPrior,
    theta: Floats,
    classes: Indices,
    rng: np.random.Generator,
) -> None:
    """Update `theta` and `classes` in place. `scale` turns each mediator's prior into its units."""
    counts = prior.counts.astype(float)
    np.add.at(counts, (prior.groups, classes), 1)
    shares = np.array([rng.dirichlet(row) for row in counts])[prior.groups]
    v = np.outer(scale**2, prior.variances)
    w = v / (1 + v * h.diagonal()[:, None])
    odds = np.log(shares + 1e-300) - np.log1p(v * h.diagonal()[:, None]) / 2
    odds += rng.gumbel(size=w.shape)  # With this noise, the largest is a draw of the class.
    noise = rng.normal(size=len(b))
    for j in range(len(b)):
        c = b[j] - h[j] @ theta + h[j, j] * theta[j]
        k = classes[j] = np.argmax(odds[j] + w[j] * c**2 / 2)
        theta[j] = w[j, k] * c + w[j, k] ** 0.5 * noise[j]


class PlainPosterior(NamedTuple):
    alpha: Floats  # a row for each draw
    h: Floats
    b: Floats


def plain_engine(
    family: PlainFamily, dose: Floats, genes: Floats, free: Floats, prior: PlainPrior
) -> PlainPosterior:
    rng = np.random.default_rng(0)
    n, p = genes.shape
    columns = np.c_[np.ones((n, int(family.has_intercept))), dose, genes @ free]
    f, triangle = np.linalg.qr(columns)
    f *= np.sqrt(n)
    first_free = columns.shape[1] - free.shape[1]
    precisions = np.full(columns.shape[1], (2.5 * max(1, family.unit)) ** -2)
    precisions[: first_free - 1] = 0
    precisions[first_free:] = (0.5 * family.unit) ** -2 / (1 + family.events / (5 * p))

    theta = np.zeros(p)
    classes = np.zeros(p, np.intp)
    eta = np.zeros((1, n))
    for sweeps in [40] * 6 + [1000]:
        score, curvature = (
            np.mean(one, axis=0) for one in zip(*map(family.terms, eta), strict=True)
        )
        weighted = curvature @ eta.mean(axis=0) + score
        slopes = np.linalg.solve(f.T @ curvature @ f, f.T @ curvature @ genes)
        x = genes - f @ slopes
        h = x.T @ curvature @ x
        b = x.T @ weighted
        scale = family.unit * np.minimum(3, np.sqrt(curvature.trace() / h.diagonal()))
        draws = np.empty((sweeps, p))
        for row in draws:
            sweep(h, b, scale, prior, theta, classes, rng)
            row[:] = theta
        covariance = np.linalg.inv(f.T @ curvature @ f + np.diag(precisions))
        kappa = covariance @ f.T @ weighted
        eta = f @ kappa + draws[-30:] @ x.T

    fixed = rng.multivariate_normal(kappa, covariance, len(draws)) - draws @ slopes.T
    of_columns = np.linalg.solve(triangle, np.sqrt(n) * fixed.T).T
    return PlainPosterior(draws + of_columns[:, first_free:] @ free.T, h, b)


class Shifts(NamedTuple):
    slopes: Floats
    residuals: Floats
    adjusted: Floats  # zeta
    axes: Floats  # of the residuals' correlation, a column each, with the leading one last


def shifts_of(dose: Floats, genes: Floats) -> Shifts:
    n, p = genes.shape
    slopes = dose @ genes / (dose @ dose)
    e = genes - np.outer(dose, slopes)
    count = min(20, n // 8, p // 5)
    values, axes = (one[..., p - count :] for one in np.linalg.eigh(np.corrcoef(e.T)))
    scaled = slopes / e.std(axis=0)
    zeta = (scaled - axes @ (axes.T @ scaled)) / np.sqrt(1 - axes**2 @ values)
    return Shifts(slopes, e, zeta, axes)


def balancing(shifts: Shifts, others: Floats, chosen: Indices, contrasts: Floats) -> Floats:
    """The `others`, and for each column of `contrasts` the direction that balances it."""
    every = np.c_[others, np.eye(len(others))[:, chosen]]
    columns = shifts.residuals @ every
    found = every @ np.linalg.solve(columns.T @ columns, every.T @ contrasts)
    return np.column_stack([others, found])


def sparse_prior(p: int) -> PlainPrior:
    return PlainPrior(
        np.array([0, 0.02, 0.3]), np.array([[10 + p / 10, 1, 0.1]]), np.zeros(p, np.intp)
    )


def effect_of(alpha: Floats, dose: Floats, shifts: Shifts) -> tuple[float, float]:
    """The estimate of the sum of the slopes times `alpha`, and its standard error."""
    draws = alpha @ shifts.slopes
    by_slopes = np.mean((alpha @ shifts.residuals.T) ** 2) / (dose @ dose)
    return draws.mean(), np.sqrt(draws.var() + by_slopes)


def plain_indirect(family: PlainFamily, dose: Floats, genes: Floats) -> tuple[float, float]:
    n, p = genes.shape
    shifts = shifts_of(dose, genes)
    falling = np.argsort(-np.abs(shifts.adjusted))
    threshold = abs(shifts.adjusted[falling[200]]) if p > 200 else 0
    pathway = shifts.adjusted - np.clip(shifts.adjusted, -threshold, threshold)
    others = np.c_[pathway / shifts.residuals.std(axis=0), shifts.slopes]
    free = balancing(shifts, others, falling[: min(30, n // 10)], shifts.slopes)
    return effect_of(plain_engine(family, dose, genes, free, sparse_prior(p)).alpha, dose, shifts)


def standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0, ddof=1))
