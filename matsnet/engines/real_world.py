"""Connects a run to the user's environment, sensors and actuators, and refuses what does not fit together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matsnet.agents.hardware import Actuator, Sensor, actuator
from matsnet.coordinator.site import admission
from matsnet.core.errors import InputError, suggestion
from matsnet.core.model.hypergraph import Arm
from matsnet.core.process.callbacks import UserCalls, user_calls
from matsnet.engines.job import Job, Options
from matsnet.experiment.experiment import Experiment, Source
from matsnet.scenarios.spec.given import by_text


def connect(
    experiment: Experiment, options: Options, calls: UserCalls
) -> tuple[dict[int, Actuator], dict[int, Sensor]]:
    """Decides where the readings come from. Returns the hardware of the agents in this process."""
    site, names = experiment.site, experiment.problem.agents
    demanded = "site.equipment" if site.keys.equipment else "site.sense" if site.sense else None
    if options.environment is not None and (options.sense is not None or (demanded and options.deployed)):
        other = "sense" if options.sense is not None else f"the scenario's {demanded}"
        raise InputError(f"the readings cannot come both from your environment and from {other}")
    unpaid = experiment.contexts[0].world is None
    if options.environment is not None:
        experiment.attach(options.environment, calls)
    elif options.deployed and site.keys.equipment:
        experiment.leave_simulation(Source.EQUIPMENT)
    elif options.sense is not None or (options.deployed and (demanded or unpaid)):
        experiment.leave_simulation(Source.SENSORS)
        if options.deployed and not demanded:
            experiment.problem.account.assumed.append("the groups have no means, so the agents' sensors pay them")
    else:
        experiment.world(0)  # refuses a scenario with nothing to pay its rewards
    if demanded and experiment.source in (Source.SIMULATION, Source.ENVIRONMENT):
        experiment.warnings.append(f"{demanded} is ignored: the rewards of this run come from the {experiment.source}")
    if options.apply is not None and (obstacle := experiment.obstacle_to_applying()):
        with experiment.scenario.located():
            raise obstacle
    if options.apply is None and not options.deployed and experiment.source is not Source.SENSORS:
        experiment.do_without_applying()
    applying, sensing = _by_agent("apply", options.apply, names), _by_agent("sense", options.sense, names)
    given = experiment.problem.given

    def as_given(name: str, arm: Arm) -> tuple[Any, Arm]:
        return given.agent(name), given.arm(name, arm)

    return (
        {agent: actuator(names[agent], function, calls, as_given) for agent, function in applying.items()},
        {agent: Sensor(names[agent], sensor, calls, as_given) for agent, sensor in sensing.items()},
    )


def stay_in_simulation(experiment: Experiment) -> None:
    """For a run with nothing real in it, which may still be of a site's scenario."""
    with user_calls(None) as calls:
        connect(experiment, Options(), calls)


def admit(job: Job) -> None:
    """What a deployed coordinator would refuse as its agents joined."""
    for agent, name in enumerate(job.experiment.problem.agents):
        abilities = admission.abilities_of(actuates=agent in job.actuators, senses=job.senses(agent))
        if cause := admission.refusal(job.state, agent, abilities):
            raise InputError(f"{name} {cause}".replace("--apply", "apply=").replace("--sense", "sense="))


def _by_agent(argument: str, given: Any, names: tuple[str, ...]) -> dict[int, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(range(len(names)), given)
    given = by_text(given)
    for name in given.keys() - set(names):
        raise InputError(f"{argument}: there is no agent '{name}'; {suggestion(name, names)}")
    return {names.index(name): each for name, each in given.items()}
