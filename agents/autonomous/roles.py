"""Checks a charter, and puts it in the terms that posteriors and methods know."""

from itertools import chain

from matsnet.agents.assignment import sound_facts
from matsnet.agents.methods.search import sound_scopes
from matsnet.core import limits
from matsnet.core.errors import BadMessage
from matsnet.core.model.charter import Charter, Gauge, Post
from matsnet.core.model.hypergraph import entries
from matsnet.core.model.role import Part, Role, SearchPlace, TreePlace, sound_rule

_NOWHERE = TreePlace(None, (), (), 0, 0, 0)


def checked_parts(charter: Charter, agent: int) -> list[Part]:
    """One for each context."""
    named = {number for number, _ in charter.names}
    try:
        parts = [_part(post, agent) for post in charter.posts]
        is_sound = all(_is_sound(post, part, named) for post, part in zip(charter.posts, parts, strict=True))
    except KeyError:  # an agent whose arms are not given
        is_sound = False
    if not (is_sound and charter.settings.trials == 1 and _is_sound_gauge(charter.gauge, len(charter.posts))):
        raise BadMessage("a charter that cannot be played")
    return parts


def _part(post: Post, agent: int) -> Part:
    sizes, tables = tuple((other, len(arms)) for other, arms in post.arms), tuple(book.table for book in post.books)
    role = Role(agent, dict(post.arms)[agent], sizes, tables, post.rules, _NOWHERE, True)
    return Part(post.context, role, tuple(book.facts for book in post.books))


def _is_sound(post: Post, part: Part, named: set[int]) -> bool:
    role, clusters, books = part.role, post.clusters, range(len(post.books))
    edges = [edge for cluster in clusters for edge in cluster.edges]
    scopes = [each.scope for each in clusters] + [each.scope for each in edges] + [each.scope for each in role.tables]
    return (
        named >= role.sizes.keys() >= {edge.peer for edge in edges}
        and role.agent in clusters[0].scope
        and all(len(set(scope)) == len(scope) for scope in scopes)
        and sum(entries(scope, role.sizes) for scope in scopes) <= 4 * limits.MAX_PLAN_ENTRIES
        and all(book.terms.size == entries(book.table.scope, role.sizes) and book.terms.scale for book in post.books)
        and all(book in books for cluster in clusters for book in cluster.books)
        and all(edge.book is None or edge.book in books for edge in edges)
        and all(sound_rule(rule, role) for rule in chain(post.rules, *(each.rules for each in clusters)))
        and all(role.agent in rule.members for rule in post.rules)
        and sound_facts(part)
        and (post.search is None or _is_sound_search(post.search, role))
    )


def _is_sound_search(place: SearchPlace, role: Role) -> bool:
    scopes, known = sound_scopes(role, place), {table.stream: table.scope for table in place.tables}
    fits = scopes is not None and sum(entries(scope, role.sizes) for scope in scopes) <= limits.MAX_PLAN_ENTRIES
    return fits and all(known.get(table.stream) == table.scope for table in role.tables)


def _is_sound_gauge(gauge: Gauge | None, contexts: int) -> bool:
    if gauge is None:
        return True
    cells, places = [len(axis.edges) + 1 for axis in gauge.axes], [place for place, _ in gauge.curve]
    fits = len(gauge.contexts) == entries(tuple(range(len(cells))), cells) and max(gauge.contexts) < contexts
    return fits and len(places) > 1 and places == sorted(set(places))
