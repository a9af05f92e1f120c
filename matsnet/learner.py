"""The algorithm alone, for use in your own loop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from matsnet.agents.assignment import make_solver
from matsnet.agents.beliefs import Beliefs
from matsnet.agents.lockstep import choose_together
from matsnet.api import with_shortcuts
from matsnet.coordinator.experiment import Episode, Experiment
from matsnet.coordinator.ledger import Ledger
from matsnet.coordinator.recommendation import recommend
from matsnet.coordinator.scorecard import Scorecard, trajectory_sha256
from matsnet.core.errors import InputError, RunError
from matsnet.core.hypergraph import Arm, JointArm
from matsnet.core.limits import MAX_ROUNDS
from matsnet.engines import check_engine
from matsnet.scenarios.environment import Rewards, reward_row
from matsnet.scenarios.scenario import Scenario, Source, load_scenario


class Learner:
    """`ask` for a joint arm, play it however you like, and `tell` the rewards. There is no broker or network.

    Told the same rewards, it plays the same joint arms as trial `trial` of any engine.
    """

    def __init__(
        self,
        scenario: Source | Scenario,
        *,
        policy: str | None = None,
        epsilon: float | None = None,
        c: float | str | None = None,
        seed: int | None = None,
        trial: int = 0,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        keys = with_shortcuts(overrides, policy=policy, epsilon=epsilon, c=c, seed=seed)
        experiment = Experiment(load_scenario(scenario, keys))
        if len(experiment.contexts) > 1:
            raise InputError("a Learner has one set of statistics; make one for each wind direction")
        self._context, self._plan = replace(experiment.contexts[0], rounds=MAX_ROUNDS), experiment.plans[0]
        self._settings = experiment.settings(0, trial, 1)
        self._ledger = Ledger(Episode(self._context, self._plan, self._settings), experiment.policy)
        self._card = Scorecard(curve_points=1)
        self._choose = self._central(experiment) if experiment.policy.name == "mauce" else self._as_agents()
        self._asked = False

    def ask(self) -> dict[str, Arm]:
        """The joint arm to play. It stays the same until `tell`."""
        ledger, graph = self._ledger, self._plan.graph
        if not ledger.holding:
            ledger.begin(graph.vetted([self._choose()], ledger.arms)[0])
        self._asked = True
        return graph.named(ledger.arms[0])

    def tell(self, rewards: Rewards) -> None:
        """Each group's reward for the arm last asked for: a list, or a mapping by name. None or NaN is skipped."""
        if not self._asked:
            raise InputError("tell: there is no joint arm to credit; call ask first")
        try:
            row = reward_row(self._plan.graph, rewards)
            self._ledger.check([row])
        except (ValueError, RunError) as error:
            raise InputError(f"tell: {error}") from None
        self._card.add(self._ledger.arms[0], 0.0, 0.0)
        self._ledger.record([row])
        self._asked = False

    @property
    def recommended_arm(self) -> dict[str, Arm]:
        """The best joint arm by the estimates so far."""
        return self._plan.graph.named(recommend(self._context, self._plan, self._ledger.statistics))

    @property
    def trajectory_sha256(self) -> str:
        self._card.flush()
        return trajectory_sha256([self._card])

    def _as_agents(self) -> Callable[[], JointArm]:
        ledger, roles = self._ledger, self._plan.roles
        beliefs = [Beliefs(role, self._settings) for role in roles]
        solvers = [make_solver(role, self._settings) for role in roles]

        def choose() -> JointArm:
            for agent, known in enumerate(beliefs):
                known.catch_up(ledger.sweep, known.credited, ledger.news(agent, known.credited))
            return choose_together(solvers, ledger.sweep, [known.draw(ledger.sweep) for known in beliefs])

        return choose

    def _central(self, experiment: Experiment) -> Callable[[], JointArm]:
        from matsnet.engines.fast.player import Layout, Player  # numba takes a second to import

        check_engine("fast", experiment, None, None, actuated=False)
        ledger = self._ledger
        player = Player(Layout(experiment, 0), self._settings.first_trial, ledger.statistics)
        return lambda: player.choose(ledger.sweep, ledger.played[0])
