"""The ways in which agents agree on a joint arm. Nothing outside a method knows which one runs."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from msgspec import structs

from matsnet.agents.methods.alone import Alone
from matsnet.agents.methods.exact import Exact
from matsnet.agents.methods.max_sum import MaxSum
from matsnet.agents.methods.search import Search
from matsnet.agents.methods.sweeper import Sweeper
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.model.role import Role, Settings
from matsnet.core.process.own_code import Own

METHODS: tuple[type[Sweeper], ...] = Alone, Exact, MaxSum, Search


def method_of(role: Role) -> type[Sweeper]:
    return next(method for method in METHODS if method.plays(role))


def make_method(role: Role, settings: Settings, context: int = 0, own: Own | None = None) -> Sweeper:
    """`context` counts from the first that `settings` names."""
    kind, settings = method_of(role), structs.replace(settings, context=settings.context + context)
    return Search(role, settings, own) if kind is Search else kind(role, settings)


def choose_together(
    methods: Sequence[Sweeper], sweep: int, thetas: Sequence[Sequence[float]], last: Sequence[JointArm] = ()
) -> list[JointArm]:
    """Each trial's joint arm, given each agent's θ and each trial's last joint arm."""
    by_agent = list(zip(*last, strict=True)) or [()] * len(methods)
    for method, theta, arms in zip(methods, thetas, by_agent, strict=True):
        method.begin(sweep, theta, arms)
    steps = [0] * len(methods)
    heard: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
    stirred = deque(range(len(methods)))
    while stirred:
        agent = stirred.popleft()
        method = methods[agent]
        while (step := steps[agent]) < method.steps and len(heard[agent, step]) == len(method.needs(step)):
            for peer, its_step, data in method.advance(step, heard.pop((agent, step))):
                heard[peer, its_step][agent] = methods[peer].parse(its_step, agent, data)
                stirred.append(peer)
            steps[agent] += 1
    return list(zip(*(method.arms for method in methods), strict=True))
