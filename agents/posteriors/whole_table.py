"""Posteriors that see a whole table, as NumPy arrays. A user's own policy is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from matsnet.agents.posteriors import linked
from matsnet.agents.posteriors.tables import AgentTable, unknown_posterior
from matsnet.core.errors import BadMessage, CannotPlay
from matsnet.core.limits import MAX_THETA
from matsnet.core.model.hypergraph import Arm
from matsnet.core.model.linked_prior import Floats, LinkedPrior
from matsnet.core.model.policies import LINKED
from matsnet.core.model.randomness import branch
from matsnet.core.model.role import Settings
from matsnet.core.model.statistics import Statistics
from matsnet.core.process.own_code import OWN, Own, blame, find_code


@dataclass(frozen=True)
class Table:
    """What has been learnt about one group. matsnet passes it to a policy of your own.

    A *local arm* is one combination of the arms of the group's members. Each array has one axis for each member and
    one entry for each local arm, so `table.means[i, j]` is for the arms `table.arms[0][i]` and `table.arms[1][j]`.
    The arrays are copies, which your policy may change. It must return an array of the same shape. The agents then
    play the joint arm with the largest sum of those values over all groups.

    Larger is always better. Where a scenario has costs, `means` and `prior` hold their negatives, or one minus a
    Bernoulli cost. A domain may derive its rewards from what is measured, and scale them.

    Attributes:
        pulls: The number of rewards that each local arm has had. It can be a fraction if the run forgets old rewards.
        means: The mean of each local arm's rewards, or 0 where there are none.
        squares: The sum of the squared deviations of each local arm's rewards from their mean.
        round: The round that is about to be played, counted from 1. Each context has its own count.
        group: The group's name, as text.
        members: The name of the agent on each axis, as text. With `coordination.method` set to `none`, each member
            learns alone, and its table has only its own axis.
        arms: For each axis, the arms of its agent in order.
        context: The context's name as text, or `None` if the scenario has no contexts.
        prior: The mean reward that a model expects of each local arm, or `None` if the scenario gives none.

    Examples:
        A policy that adds a bonus to the local arms that have few rewards:

        ```python
        def optimist(table, rng):
            return table.means + 1 / (table.pulls + 0.1) ** 0.5


        matsnet.run("pump-valve", engine="sim", policy=optimist)
        ```
    """

    pulls: Floats
    means: Floats
    squares: Floats
    round: int
    group: str
    members: tuple[str, ...]
    arms: tuple[tuple[Arm, ...], ...]
    context: str | None
    prior: Floats | None


class WholeTables:
    """Draws θ for those of an agent's tables whose posterior sees a whole table."""

    def __init__(
        self, tables: Sequence[AgentTable], statistics: Statistics, settings: Settings, policy: Own | None
    ) -> None:
        self._tables, self._statistics = tables, statistics
        self._starts = [0, *accumulate(table.length for table in tables)]
        self._variance = settings.c
        names = {table.posterior for table in tables if table.facts} - {LINKED}
        self._policies = {name: _find(name, policy) for name in sorted(names)}
        self._priors = {index: _linked_prior(table) for index, table in enumerate(tables) if table.posterior == LINKED}
        if len({(len(prior.log_weights), prior.shared.shape[-1]) for prior in self._priors.values()}) > 1:
            raise BadMessage("linked priors that do not go together")
        self._fits: dict[int, tuple[tuple[float, float], linked.Fit]] = {}
        """By table, with the sums of the pulls and of the means that each was made from."""

    def draw(self, indices: range, sweep: int, played: int, silent: Sequence[int]) -> list[float]:
        """For neighbouring tables with one posterior, end to end."""

        def rng(index: int) -> np.random.Generator:
            return np.random.default_rng(branch(self._tables[index].key, sweep))

        if (posterior := self._tables[indices[0]].posterior) == LINKED:
            fits = {index: self._fit(index) for index in self._priors}
            pooled = linked.pool(list(fits.values()))
            thetas = linked.draw([fits[index] for index in indices], pooled, rng(indices[0]), self._variance)
            for index in silent:
                thetas[index - indices[0]] = linked.estimate(fits[index], pooled)
        else:
            thetas = [
                _own_theta(self._policies[posterior], self._table(index, played), rng(index)) for index in indices
            ]
        return [value for theta in thetas for value in theta.ravel().tolist()]

    def _fit(self, index: int) -> linked.Fit:
        known, span = self._statistics, slice(self._starts[index], self._starts[index + 1])
        sums = sum(known.pulls[span]), sum(known.means[span])
        if index not in self._fits or self._fits[index][0] != sums:
            fit = linked.fit(self._priors[index], known.pulls[span], known.means[span], known.squares[span])
            self._fits[index] = sums, fit
        return self._fits[index][1]

    def _table(self, index: int, played: int) -> Table:
        table, known = self._tables[index], self._statistics
        facts, span = table.facts, slice(self._starts[index], self._starts[index + 1])
        assert facts
        shape = tuple(map(len, facts.arms))
        # Copies, so that a policy may work in place without spoiling what was learnt.
        pulls, means, squares = (
            np.reshape(column[span], shape) for column in (known.pulls, known.means, known.squares)
        )
        prior = np.reshape(facts.prior.means, shape) if facts.prior and facts.prior.means else None
        return Table(pulls, means, squares, played + 1, facts.group, facts.members, facts.arms, table.context, prior)


def _linked_prior(table: AgentTable) -> LinkedPrior:
    if not (table.facts and table.facts.prior and table.facts.prior.links):
        raise BadMessage("a linked posterior with no prior")
    return LinkedPrior.unpack(table.facts.prior.links, tuple(map(len, table.facts.arms)))


def _find(posterior: str, given: Own | None) -> Own:
    if not posterior.startswith(OWN):
        raise unknown_posterior(posterior)
    return find_code("policy", posterior.removeprefix(OWN), given)


def _own_theta(policy: Own, table: Table, rng: np.random.Generator) -> Floats:
    def failure(what: str) -> CannotPlay:
        context = "" if table.context is None else f" of context '{table.context}'"
        return CannotPlay(f"the policy '{policy.name}' failed on group '{table.group}'{context}: {what}")

    shape = table.pulls.shape
    try:
        # Dividing by no pulls is how a policy says "untried", and NaN is caught below.
        with np.errstate(divide="ignore", invalid="ignore"):
            answer: Any = policy.code(table, rng)
    except Exception as error:
        raise failure(blame(error)) from error
    try:
        theta = np.asarray(answer)
    except ValueError:
        raise failure(f"it returned rows of unequal length, not an array of shape {shape}") from None
    if theta.dtype.kind not in "biuf":
        raise failure(f"it returned {answer!r:.60}, not an array of numbers of shape {shape}")
    if theta.shape != shape:
        raise failure(f"it returned an array of shape {theta.shape}, not {shape}")
    if np.isnan(theta).any():
        first = np.argwhere(np.isnan(theta))[0]
        axes = zip(table.members, table.arms, first, strict=True)
        where = ", ".join(f"{name}={arms[arm]}" for name, arms, arm in axes)
        raise failure(f"it returned NaN for {where}")
    return np.clip(theta.astype(np.float64), -MAX_THETA, MAX_THETA)
