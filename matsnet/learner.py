"""The algorithm alone, for use in your own loop."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from matsnet.coordinator.experience import Experience
from matsnet.coordinator.recommendation import recommend
from matsnet.coordinator.trial_record import TrialRecord, trajectory_sha256
from matsnet.core.errors import InputError, RunError, listed
from matsnet.core.hypergraph import Arm
from matsnet.core.limits import FOREVER
from matsnet.core.own_policy import PolicyFunction
from matsnet.core.statistics import Statistics
from matsnet.engines import check_engine, check_policy
from matsnet.engines.direct import AgentsInPlace, Chooser, sweep
from matsnet.experiment.experiment import Experiment
from matsnet.scenarios.environment import Rewards, new_interpreter
from matsnet.scenarios.problem import Pull
from matsnet.scenarios.scenario import Scenario, Source, load_scenario, with_shortcuts

log = logging.getLogger("matsnet")


class Learner:
    """`ask` for a joint arm, play it however you like, and `tell` the rewards. There is no broker or network.

    Told the same rewards, it plays the same joint arms as trial `trial` of any engine. The other arguments are
    those of `matsnet.run`.
    """

    def __init__(
        self,
        scenario: Source | Scenario,
        *,
        policy: str | PolicyFunction | None = None,
        epsilon: float | None = None,
        c: float | str | None = None,
        seed: int | None = None,
        trial: int = 0,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        keys = with_shortcuts(overrides, policy=policy, epsilon=epsilon, c=c, seed=seed)
        self._experiment = experiment = Experiment(load_scenario(scenario, keys))
        problem = experiment.problem
        check_policy(experiment)
        if experiment.scenario.settings.site:
            experiment.warnings.append("site is ignored: with a Learner, your own loop drives the equipment")
        for warning in experiment.warnings:
            log.warning("%s", warning)
        self._experience = Experience(replace(experiment.episode(0, trial, 1), rounds=FOREVER), experiment.policy)
        self._record = TrialRecord(problem, curve_points=1, keeps_arms=False)
        self._interpreter, self._chooser = new_interpreter(problem), self._new_chooser()
        self._asked: Pull | None = None

    def ask(self, context: Any = None) -> dict[str, Arm]:
        """The joint arm to play in `context`, which only a scenario with contexts takes. It stays until `tell`.

        For a farm in changing wind, the context is the measured wind, such as `{"direction": 270, "speed": 8}`.
        """
        experience, number = self._experience, self._number(context)
        self._asked = None
        if experience.needs_sweep(number):
            experience.begin(number, sweep(self._chooser, experience, number).arms)
        (self._asked,) = experience.due(number)
        return self._experiment.contexts[number].graph.named(self._asked.arms)

    def tell(self, rewards: Rewards) -> None:
        """Each group's reward for the arm last asked for: a list, or a mapping by name. None or NaN is skipped.

        For a farm in changing wind, give each turbine's megawatts instead.
        """
        if self._asked is None:
            raise InputError("tell: there is no joint arm to credit; call ask first")
        try:
            observation, score = self._interpreter.paid(self._asked, rewards)
            self._experience.check(observation)
        except (ValueError, RunError) as error:
            raise InputError(f"tell: {error}") from None
        self._record.add(observation, score)
        self._experience.add([observation])
        self._asked = None

    @property
    def recommended_arm(self) -> dict[str, Arm]:
        """The best joint arm by the estimates so far. With contexts, in the one of most weight."""
        main = self._experiment.problem.main
        return self._recommended([main])[main]

    @property
    def recommended_by_context(self) -> dict[str, dict[str, Arm]]:
        """The same for each context that has been played, by name."""
        contexts = self._experiment.contexts
        found = self._recommended([]).items()
        return {name: arms for number, arms in found if (name := contexts[number].name) is not None}

    @property
    def trajectory_sha256(self) -> str:
        self._record.flush()
        return trajectory_sha256([self._record])

    def _recommended(self, even_if_unplayed: list[int]) -> dict[int, dict[str, Arm]]:
        plans = self._experiment.plans
        known = {number: Statistics(plans[number].starts[-1]) for number in even_if_unplayed}
        known |= {number: learnt.statistics for number, learnt in self._experience.learnt().items()}
        return {number: plans[number].graph.named(arms) for number, arms in recommend(self._experiment, known).items()}

    def _number(self, context: Any) -> int:
        if context is None and not self._experience.episode.changing:
            return 0
        if context is None and not self._experiment.problem.farm:
            raise InputError(f"ask: give the round's context, one of {listed(self._experiment.scenario.contexts)}")
        try:
            return self._interpreter.context(context)
        except ValueError as error:
            raise InputError(f"ask: {error}") from None

    def _new_chooser(self) -> Chooser:
        experiment = self._experiment
        if not experiment.policy.is_central:
            return AgentsInPlace(self._experience, len(experiment.problem.agents), experiment.scenario.own_policy)
        from matsnet.engines.fast.player import CompiledChooser, layouts  # numba takes a second to import

        check_engine("fast", experiment, None, None, actuated=False)
        return CompiledChooser(layouts(experiment), self._experience)
