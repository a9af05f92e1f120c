"""Keeps one agent within the rules of one context, whatever becomes of its messages.

Before it moves to an arm that a rule names, an agent *claims* that arm. It moves once some other member of each such
rule has answered the claim, and has said that it is not at the rule's arms and claims none of them. Of the members
of a rule, the last to claim its arm therefore learns of all the others' claims, and stays where it is.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from matsnet.core.model.hypergraph import Rule


class Partner(NamedTuple):
    """As it last told."""

    at: Collection[int]
    wanted: int | None


class Claim:
    def __init__(self, agent: int, arms: int, rules: Sequence[Rule], arm: int | None, at: Collection[int]) -> None:
        self.arm = arm
        """What it plays. None if it does not know where it is, and may not move yet."""
        self.at = set(at)
        """The arms at which its equipment may still be."""
        self.wanted: int | None = None
        self.partners: dict[int, Partner] = {}
        self.members = {member for rule in rules for member in rule.members} - {agent}
        self._agent, self._claimed_after = agent, 0
        self._against: list[list[dict[int, tuple[int, ...]]]] = [[] for _ in range(arms)]
        """For each own arm, the rules that name it: their other members, each with its arms."""
        for rule in rules:
            others = dict(zip(rule.members, rule.arms, strict=True))
            for own in others.pop(agent):
                self._against[own].append(others)

    @property
    def free_arms(self) -> list[int]:
        """Those that no rule names."""
        return [arm for arm, rules in enumerate(self._against) if not rules]

    def unblocked_arms(self) -> list[int]:
        return [arm for arm, rules in enumerate(self._against) if all(any(self._clear(rule)) for rule in rules)]

    def pursue(self, arm: int, number: int, has_seen: Callable[[int], int]) -> None:
        """Goes to `arm` if it may. `number` is of the agent's last message, and `has_seen` of a partner's last seen."""
        rules = self._against[arm]
        wanted = None if arm == self.arm or any(map(self._gives_way, rules)) else arm
        if wanted != self.wanted:
            self.wanted, self._claimed_after = wanted, number
        if wanted is not None and all(
            any(is_clear and has_seen(member) > self._claimed_after for member, is_clear in self._by_member(rule))
            for rule in rules
        ):
            self.arm, self.wanted = arm, None
            self.at.add(arm)

    def arrive(self, arm: int) -> None:
        """The equipment is at an arm that `self.arm` was when the round began."""
        self.at = {arm} if self.arm is None else {arm, self.arm}

    def _by_member(self, rule: dict[int, tuple[int, ...]]) -> Iterator[tuple[int, bool]]:
        """Whether each is known to be clear of the rule."""
        for member, banned in rule.items():
            partner = self.partners.get(member)
            yield member, partner is not None and not any(arm in banned for arm in (*partner.at, partner.wanted))

    def _clear(self, rule: dict[int, tuple[int, ...]]) -> Iterator[bool]:
        return (is_clear for _, is_clear in self._by_member(rule))

    def _gives_way(self, rule: dict[int, tuple[int, ...]]) -> bool:
        """Of two whose claims block each other, the one with the higher number withdraws."""
        earlier = ((self.partners.get(member), banned) for member, banned in rule.items() if member < self._agent)
        return not any(self._clear(rule)) and any(partner and partner.wanted in banned for partner, banned in earlier)
