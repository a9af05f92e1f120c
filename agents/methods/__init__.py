"""The ways in which agents agree on a joint arm. Nothing outside a method knows which one runs."""

from msgspec import structs

from matsnet.agents.methods.alone import Alone
from matsnet.agents.methods.exact import Exact
from matsnet.agents.methods.max_sum import MaxSum
from matsnet.agents.methods.method import Method
from matsnet.core.model.role import Role, Settings

METHODS: tuple[type[Method], ...] = Alone, Exact, MaxSum


def method_of(role: Role) -> type[Method]:
    return next(method for method in METHODS if method.plays(role))


def make_method(role: Role, settings: Settings, context: int = 0) -> Method:
    """`context` counts from the first that `settings` names."""
    return method_of(role)(role, structs.replace(settings, context=settings.context + context))
