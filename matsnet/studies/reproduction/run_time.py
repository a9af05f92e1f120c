"""The paper's claims on run time, measured on the `fast` engine."""

from itertools import product

import numpy as np

from matsnet.api import run
from matsnet.drawing.series import Chart, Floats, Series
from matsnet.studies.reproduction.evidence import UNCLEAR, Claim, Effort, Finding, all_of, is_below_one
from matsnet.studies.reproduction.experiments import EPSILONS, FAMILIES, GROUP_SIZES

PASSES = 15
_SMALL = slice(EPSILONS.index(0.1), None)
_OUR_ENGINE = "Timed on matsnet's compiled engine, not on the authors' Python code."


def run_time(effort: Effort) -> Finding:
    def seconds(family: str, size: int, epsilon: float) -> float:
        keys = {"chain.group_size": size, "policy.epsilon": epsilon, "trials": 1 + effort.trials // 10}
        return float(run(f"{family}-chain", engine="fast", jobs=1, overrides=keys).summary["loop_seconds"])

    # A machine's speed drifts, so ratios are taken within many short passes, and then their median.
    times = np.array([seconds(*each) for _ in range(PASSES) for each in product(FAMILIES, GROUP_SIZES, EPSILONS)])
    return judge_times(times.reshape(PASSES, len(FAMILIES), len(GROUP_SIZES), len(EPSILONS)))


def judge_times(seconds: Floats) -> Finding:
    """`seconds` is by pass, family, group size and ε."""
    relative = seconds / seconds[..., :1]
    medians = np.median(relative, axis=0).reshape(-1, len(EPSILONS))
    series = [
        Series(label=f"{family}, d = {size}", x=list(EPSILONS), y=row.tolist())
        for (family, size), row in zip(product(FAMILIES, GROUP_SIZES), medians, strict=True)
    ]
    chart = Chart(title="Run time by ε", x_label="ε", y_label="Time relative to MATS", series=series, log_x=True)
    spans = (f"ε = {eps} takes {_span(medians[:, EPSILONS.index(eps)])}" for eps in (0.5, 0.1, 0.01))
    saves_time = Claim(
        "An ε of 0.1 or less takes less time than MATS",
        _all_below_one(relative[..., _SMALL]),
        f"of the time of MATS, {'; '.join(spans)}",
        f"Compared ε = 0.1, 0.05 and 0.01 with MATS on four chains, {len(seconds)} times each. "
        f"Nearly all the timings must agree, so a busy machine makes this unclear. {_OUR_ENGINE}",
    )
    paper_says = (
        "The paper plots the time of ε-MATS relative to that of MATS. It reports that a lower ε takes less time, and "
        "that larger groups harm computational efficiency. Run time depends on the program, so these verdicts say "
        "only whether the same is true of matsnet."
    )
    claims = [saves_time, _larger_groups(seconds, relative)]
    return Finding("run-time", "Run time", [chart], claims, "experiments", paper_says)


def _larger_groups(seconds: Floats, relative: Floats) -> Claim:
    """The paper's sentence has two readings, and gets a verdict only if they agree."""
    longer = seconds[:, :, 1] / seconds[:, :, 0]
    shares = np.median(relative[..., _SMALL], axis=-1)
    in_seconds = _all_below_one(1 / np.median(longer, axis=-1))
    in_saving = _all_below_one(shares[..., 0] / shares[..., 1])
    pairs, triples = np.median(shares, axis=0).T
    return Claim(
        "Larger groups are less efficient",
        in_seconds if in_seconds == in_saving else UNCLEAR,
        f"d = 3 takes {_span(np.median(longer, axis=(0, 2)))} times as long as d = 2; "
        f"an ε of 0.1 or less takes {_span(pairs)} of the time of MATS with d = 2, and {_span(triples)} with d = 3",
        f"Read as 'groups of three take longer than groups of two': {in_seconds}. "
        f"Read as 'a small ε saves a smaller share of the time', which is what the paper plots: {in_saving}. "
        f"{_OUR_ENGINE}",
    )


def _all_below_one(ratios: Floats) -> str:
    return all_of(map(is_below_one, ratios.reshape(len(ratios), -1).T))


def _span(values: Floats) -> str:
    return f"{values.min():.2f} to {values.max():.2f}"
