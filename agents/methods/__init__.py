"""The ways in which agents agree on a joint arm. Nothing outside a method knows which one runs."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from msgspec import structs

from matsnet.agents.methods.alone import Alone
from matsnet.agents.methods.exact import Exact
from matsnet.agents.methods.max_sum import MaxSum
from matsnet.agents.methods.method import Method
from matsnet.core.model.hypergraph import JointArm
from matsnet.core.model.role import Role, Settings

METHODS: tuple[type[Method], ...] = Alone, Exact, MaxSum


def method_of(role: Role) -> type[Method]:
    return next(method for method in METHODS if method.plays(role))


def make_method(role: Role, settings: Settings, context: int = 0) -> Method:
    """`context` counts from the first that `settings` names."""
    return method_of(role)(role, structs.replace(settings, context=settings.context + context))


def choose_together(methods: Sequence[Method], sweep: int, thetas: Sequence[Sequence[float]]) -> list[JointArm]:
    """Each trial's joint arm, given each agent's θ."""
    for method, theta in zip(methods, thetas, strict=True):
        method.begin(sweep, theta)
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
