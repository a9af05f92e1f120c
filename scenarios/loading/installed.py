"""Finds the domains by their entry points. A scenario names only a key, and never the code behind it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from pydantic import Field, create_model

from matsnet.core.errors import InputError, log
from matsnet.drawing.parts import Additions
from matsnet.scenarios.domain import Domain
from matsnet.scenarios.spec.schema import ScenarioFile

ENTRY_POINTS = "matsnet.domains"


@cache
def domain_entries() -> dict[str, EntryPoint]:
    found: dict[str, EntryPoint] = {}
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: not entry.value.startswith("matsnet.")):
        is_general = entry.name in ScenarioFile.model_fields and not entry.value.startswith("matsnet.")
        if is_general or found.setdefault(entry.name, entry).value != entry.value:
            log.warning("warning: the domain %s is ignored, since its key '%s' is taken", entry.value, entry.name)
    if "agents" not in found:
        raise InputError("matsnet's own domains are not among the installed entry points; install matsnet again")
    return found


def find_domain(key: str) -> type[Domain]:
    try:
        kind = domain_entries()[key].load()
        if isinstance(kind, type) and issubclass(kind, Domain):
            return kind
        raise TypeError("it is not a subclass of matsnet.Domain")
    except Exception as error:
        cause = f"{type(error).__name__}: {error}" if key in domain_entries() else "it is not installed"
        raise InputError(f"the domain '{key}' cannot be loaded: {cause}") from None


def usable_domains(keys: Iterable[str] | None = None) -> Iterator[tuple[str, type[Domain]]]:
    """By default all. One that is broken does not keep the others from being used."""
    for key in domain_entries() if keys is None else keys:
        try:
            yield key, find_domain(key)
        except InputError as error:
            log.warning("warning: %s", error)


def _scenario_model(**domains: type[Domain]) -> type[ScenarioFile]:
    """With the key of each of these domains."""
    fields: dict[str, Any] = {
        key: (kind.Keys | None, Field(None, description=(kind.__doc__ or "").partition("\n")[0]))
        for key, kind in domains.items()
        if key not in ScenarioFile.model_fields
    }
    return create_model("ScenarioFile", __base__=ScenarioFile, __doc__=ScenarioFile.__doc__, **fields)


scenario_model: Callable[..., type[ScenarioFile]] = cache(_scenario_model)


@contextmanager
def surviving(key: str, what: str) -> Iterator[None]:
    """A run's results are worth more than a domain's part of them."""
    try:
        yield
    except Exception as error:
        log.warning("warning: %s of the domain '%s' is left out: %s: %s", what, key, type(error).__name__, error)


def additions(key: str, summary: Mapping[str, Any], details: Mapping[str, Any]) -> Additions:
    added = Additions()
    for _, domain in usable_domains([key]):
        with surviving(key, "the report"):
            domain.report(summary, details, added)
        for section in added.sections:
            section.plots = [plot._replace(draw=surviving(key, "a plot")(plot.draw)) for plot in section.plots]
    return added
