# Made from nbs/harness/06_claim_rules.ipynb. Edit that.


from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.verdicts import Evidence, cells


NOMINAL = 0.90
LEVEL = 0.10
EFFECTS = [-1.0, -0.5, 0.25, 0.5, 1.0, 2.0]  # all but zero
Load = Callable[[str], pd.DataFrame]
Rule = Callable[[Load], Evidence]


class Claim(NamedTuple):
    setting: str
    text: str
    rule: Rule
    redrawn: bool  # whether it is judged on the other draws too


CLAIMS: list[Claim] = []


def claim(setting: str, text: str, redrawn: bool = False) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        CLAIMS.append(Claim(setting, text, rule, redrawn))
        return rule

    return register


def mean(table: pd.DataFrame) -> float:
    return float(table.to_numpy().mean())


def span(table: pd.DataFrame) -> str:
    return f"{table.mean().min():.2f} to {table.mean().max():.2f}"


def lead(runs: pd.DataFrame, comparator: str, *by: str, **where: Any) -> pd.DataFrame:
    """zhou's power less a comparator's."""
    return cells(runs, "power", "zhou", *by, **where) - cells(
        runs, "power", comparator, *by, **where
    )


def listed(table: pd.DataFrame) -> str:
    return ", ".join(f"{value + 0:.3f} at {level:g}" for level, value in table.mean().items())


INCOMPLETE = "Incomplete mediation"


@claim(INCOMPLETE, "The naive method covers worse than zhou.")
def naive_covers_worse(load: Load) -> Evidence:
    naive, zhou = (
        cells(load("incomplete"), "coverage", name, direct=0.1) for name in ("naive", "zhou")
    )
    return Evidence(f"mean coverage {mean(naive):.2f} against {mean(zhou):.2f}", [zhou - naive])


@claim(INCOMPLETE, "The naive method has excellent power.", redrawn=True)
def naive_has_power(load: Load) -> Evidence:
    power = cells(load("incomplete"), "power", "naive", direct=0.1, indirect=EFFECTS)
    return Evidence(f"mean power {mean(power):.2f}", [power - 0.8])


@claim(INCOMPLETE, "Zhang has surprisingly high power at small effects.")
def zhang_leads_at_small_effects(load: Load) -> Evidence:
    behind = lead(load("incomplete"), "zhang", direct=0.1, true=1, indirect=[-0.5, 0.5])
    return Evidence(f"power {-mean(behind):.2f} above zhou's at an effect of 0.5", [-behind])


@claim(INCOMPLETE, "Zhang has poor power at large effects.")
def zhang_fails_at_large_effects(load: Load) -> Evidence:
    power = cells(load("incomplete"), "power", "zhang", direct=0.1, true=1, indirect=[-1.0, 1.0])
    return Evidence(f"power {mean(power):.2f} at an effect of 1", [0.5 - power])


def fall_of_coverage(load: Load, method: str, least: float) -> Evidence:
    low, high = (cells(load("incomplete"), "coverage", method, direct=one) for one in (0.1, 0.5))
    return Evidence(f"mean coverage from {mean(low):.3f} to {mean(high):.3f}", [low - high - least])


@claim(INCOMPLETE, "With a direct effect of 0.5, zhou's coverage falls somewhat.", redrawn=True)
def zhou_falls(load: Load) -> Evidence:
    return fall_of_coverage(load, "zhou", 0.0)


@claim(INCOMPLETE, "The naive method's then falls dramatically (by over 0.1).")
def naive_falls(load: Load) -> Evidence:
    return fall_of_coverage(load, "naive", 0.1)


@claim(INCOMPLETE, "With a direct effect of 0.5, all three tests keep their level.")
def all_keep_their_level(load: Load) -> Evidence:
    sizes = [
        cells(load("incomplete"), "power", name, "true", direct=0.5, indirect=0.0)
        for name in ("zhou", "naive", "zhang")
    ]
    return Evidence(
        f"false positives {span(pd.concat(sizes, axis=1))}", [LEVEL - size for size in sizes]
    )


COMPLETE = "Complete mediation"


@claim(COMPLETE, "With 500 mediators, zhou's coverage is always nominal.")
def zhou_covers(load: Load) -> Evidence:
    coverage = cells(load("complete"), "coverage", "zhou", "true", "indirect", p=500)
    return Evidence(f"coverage {span(coverage)}", [coverage - NOMINAL])


@claim(COMPLETE, "zhou's test keeps its level.")
def zhou_keeps_its_level(load: Load) -> Evidence:
    size = cells(load("complete"), "power", "zhou", "p", "true", indirect=0.0)
    return Evidence(f"false positives {span(size)}", [LEVEL - size])


@claim(COMPLETE, "zhou's test is slightly conservative at zero.", redrawn=True)
def zhou_is_conservative(load: Load) -> Evidence:
    size = cells(load("complete"), "power", "zhou", indirect=0.0)
    return Evidence(f"false positives {mean(size):.3f}", [0.05 - size])


def beats(load: Load, comparator: str) -> Evidence:
    ahead = lead(load("complete"), comparator, "p", "true", indirect=1.0)
    return Evidence(f"a lead of {span(ahead)} at an effect of 1", [ahead])


@claim(COMPLETE, "At large effects, zhou always has more power than least squares.", redrawn=True)
def beats_least_squares(load: Load) -> Evidence:
    return beats(load, "least squares")


@claim(COMPLETE, "At large effects, zhou always has more power than the naive method.")
def beats_naive(load: Load) -> Evidence:
    return beats(load, "naive")


@claim(COMPLETE, "With 1,000 mediators, zhou's coverage suffers.", redrawn=True)
def coverage_suffers(load: Load) -> Evidence:
    coverage = cells(load("complete"), "coverage", "zhou", "true", "indirect", p=1000)
    return Evidence(f"coverage {span(coverage)}", [], [NOMINAL - coverage])


@claim(COMPLETE, "zhou's intervals are always shorter than those of least squares.")
def intervals_are_shorter(load: Load) -> Evidence:
    zhou, plain = (
        cells(load("complete"), "length", name, "p", "true", "indirect")
        for name in ("zhou", "least squares")
    )
    return Evidence(f"a ratio of lengths of {span(zhou / plain.mean())}", [plain - zhou])


@claim(COMPLETE, "zhou's risk is mostly below that of least squares.")
def risk_is_lower(load: Load) -> Evidence:
    zhou, plain = (
        cells(load("complete"), "risk", name, "p", "true", "indirect")
        for name in ("zhou", "least squares")
    )
    gain = plain - zhou
    majority = gain.mean().nlargest(gain.shape[1] // 2 + 1).index
    return Evidence(
        f"lower in {(gain.mean() > 0).sum()} of {gain.shape[1]} settings", [gain[majority]]
    )


@claim(COMPLETE, "zhou's risk grows with the number of true mediators.", redrawn=True)
def risk_grows(load: Load) -> Evidence:
    one, five = (cells(load("complete"), "risk", "zhou", true=true) for true in (1, 5))
    return Evidence(f"risk {mean(one):.3f} with one, {mean(five):.3f} with five", [five - one])


@claim(COMPLETE, "Zhang's risk is much the largest (over twice any other).")
def zhang_has_most_risk(load: Load) -> Evidence:
    zhang, *others = (
        cells(load("complete"), "risk", name, p=500, true=1)
        for name in ("zhang", "zhou", "naive", "least squares")
    )
    return Evidence(
        f"risk {mean(zhang):.2f}; the next is {max(map(mean, others)):.2f}",
        [zhang - 2 * other for other in others],
    )


NOISE = "Noise"
WEIGHTS = "Accuracy of the weights"


@claim(NOISE, "zhou leads least squares at every level of the outcome's noise.", redrawn=True)
def lead_persists(load: Load) -> Evidence:
    ahead = lead(load("outcome_noise"), "least squares", "noise", indirect=EFFECTS)
    return Evidence(f"lead in power, by the noise's SD: {listed(ahead)}", [ahead])


@claim(NOISE, "That lead is greatest at moderate noise in the mediators.", redrawn=True)
def lead_peaks(load: Load) -> Evidence:
    ahead = lead(load("mediator_noise"), "least squares", "mediator_variance", indirect=EFFECTS)
    ends = ahead.columns[[0, -1]]
    return Evidence(
        f"lead, by the noise's variance: {listed(ahead)}",
        [],
        [ahead.drop(columns=ends).sub(ahead[end], axis=0) for end in ends],
    )


@claim(NOISE, "With t errors, zhou's coverage is nominal and its power leads.", redrawn=True)
def heavy_tails(load: Load) -> Evidence:
    coverage = cells(load("t3"), "coverage", "zhou", "indirect")
    ahead = lead(load("t3"), "least squares", indirect=1.0)
    return Evidence(
        f"coverage {span(coverage)}, and a lead of {mean(ahead):.2f} at an effect of 1",
        [coverage - NOMINAL, ahead],
    )


def by_error(load: Load) -> tuple[pd.DataFrame, pd.Series]:
    """The power at each tolerance, for an effect of 0.5, from the least error to the greatest."""
    power, error = (
        cells(load("accuracy"), name, "zhou", "tau", precision="sparse", indirect=0.5)
        for name in ("power", "error")
    )
    errors = error.mean().sort_values()
    return power[errors.index], errors


@claim(WEIGHTS, "Both very accurate and very inaccurate weights lose power.", redrawn=True)
def both_ends_lose(load: Load) -> Evidence:
    power = by_error(load)[0]
    third = power.shape[1] // 3
    ends = power.iloc[:, [0, -1]]
    middle = power.iloc[:, third:-third].mean(axis=1)
    text = "power {:.2f} with the most accurate, {:.2f} with the least, and {:.2f} between"
    text = text.format(*ends.mean(), middle.mean())
    return Evidence(text, [ends.rsub(middle, axis=0)])


@claim(WEIGHTS, "Power peaks at an error of about 0.11 (within 0.04).", redrawn=True)
def peak_is_at(load: Load) -> Evidence:
    power, errors = by_error(load)
    near = np.abs(errors - 0.11) < 0.04
    text = f"the peak is at {errors.iloc[power.mean().argmax()]:.2f}"
    inside, outside = (
        power[power.mean()[side].idxmax()] if side.any() else 0 * power.iloc[:, 0]
        for side in (near, ~near)
    )
    return Evidence(text, [pd.DataFrame(inside - outside)])


@claim(
    WEIGHTS, "With a dense network, the level holds and power can be high (over 0.7).", redrawn=True
)
def dense_network(load: Load) -> Evidence:
    size, power = (
        cells(load("accuracy"), "power", "zhou", "tau", precision="dense", indirect=effect)
        for effect in (0.0, 1.0)
    )
    text = f"false positives up to {size.mean().max():.2f}, power up to {power.mean().max():.2f}"
    return Evidence(text, [LEVEL - size], [power - 0.7])


UNMEASURED = "An unmeasured mediator"
ZHANG = "The method of Zhang et al."


@claim(UNMEASURED, "Neither zhou nor the naive method keeps nominal coverage.")
def neither_covers(load: Load) -> Evidence:
    both = [cells(load("misspecified"), "coverage", name, "indirect") for name in ("zhou", "naive")]
    text = "zhou covers as little as {:.2f}, and the naive method {:.2f}"
    text = text.format(*(coverage.mean().min() for coverage in both))
    return Evidence(text, [], [NOMINAL - coverage for coverage in both])


@claim(
    UNMEASURED, "Least squares has more power than zhou, Zhang and the naive method.", redrawn=True
)
def least_squares_wins(load: Load) -> Evidence:
    plain, *others = (
        cells(load("misspecified"), "power", name, indirect=EFFECTS)
        for name in ("least squares", "zhou", "zhang", "naive")
    )
    text = "least squares {:.2f}, zhou {:.2f}, Zhang {:.2f}, naive {:.2f}"
    text = text.format(mean(plain), *map(mean, others))
    return Evidence(text, [plain - other for other in others])


@claim(ZHANG, "Zhang and Zhang* have nearly the same power (within 0.05).")
def star_is_the_same(load: Load) -> Evidence:
    plain, star = (
        cells(load("zhang"), "power", name, "signal", "indirect") for name in ("zhang", "zhang*")
    )
    return Evidence(
        f"a gap of {span(plain - star)}", [0.05 - (plain - star), 0.05 + (plain - star)]
    )


@claim(ZHANG, "Zhang* covers poorly, except at zero.")
def star_covers_poorly(load: Load) -> Evidence:
    null, rest = (
        cells(load("zhang"), "coverage", "zhang*", "signal", "indirect", indirect=some)
        for some in (0.0, EFFECTS)
    )
    return Evidence(
        f"coverage {span(null)} at zero, {span(rest)} elsewhere", [null - NOMINAL, NOMINAL - rest]
    )


@claim(
    ZHANG, "At a signal of 0.8, Zhang's power at small effects drops below zhou's.", redrawn=True
)
def weaker_signal(load: Load) -> Evidence:
    strong, weak = (
        cells(load("zhang"), "power", "zhang", indirect=0.25, signal=one) for one in (1.0, 0.8)
    )
    zhou = cells(load("zhang"), "power", "zhou", indirect=0.25, signal=0.8)
    return Evidence(
        f"at an effect of 0.25 it drops from {mean(strong):.2f} to {mean(weak):.2f}, and zhou "
        f"has {mean(zhou):.2f}",
        [strong - weak, zhou - weak],
    )


@claim(ZHANG, "Zhang's selection worsens as the effect grows.")
def selection_worsens(load: Load) -> Evidence:
    runs = load("selection").assign(method="zhang")
    small, large = (
        cells(runs, "selection", "zhang", signal=1.0, indirect=one) for one in (0.25, 2.0)
    )
    return Evidence(
        f"the true mediator is found {mean(small):.0%}, then {mean(large):.0%} of the time",
        [small - large],
    )


@claim(ZHANG, "With collinear mediators, Zhang's test does not keep its level.")
def zhang_is_inflated(load: Load) -> Evidence:
    size = cells(load("collinear"), "power", "zhang", indirect=0.0)
    return Evidence(f"false positives {mean(size):.2f}", [size - LEVEL])
