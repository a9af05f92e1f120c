"""For the fault schedules: equipment that is slow and fails, agents that stop, an operator, and an observer.

The observer sees only the moves and the log. Equipment that is moving counts as being at both ends of its move.
"""

import heapq
import itertools
import re
from collections import Counter
from types import SimpleNamespace
from unittest.mock import patch

from helpers import allowed_arms

from matsnet.agents.equipment import EquippedAgent
from matsnet.core.network.links import COORDINATOR
from matsnet.core.wire.commands import Command
from matsnet.core.wire.messages import CODES, Position

MOVING = object()
PARTNER_MS = 6000


class RealEquipment:
    """Goes before a `Simulation`, which gives it `scenario`, `chance`, `at`, `name_of` and `revive`."""

    usual_ms, slow_share, failing_share = 100, 0.05, 0.004

    def install(self, experiment):
        self.agenda, self.order, self.down, self.deaf = [], itertools.count(), set(), set()
        self.moving, self.passing = {}, {name: {arm} for name, arm in self.at.items()}
        self.warnings, self.overruled, self.events, self.pins = experiment.warnings, {}, Counter(), {}

    def later(self, time_ms, action, *arguments):
        heapq.heappush(self.agenda, (time_ms, next(self.order), action, arguments))

    def step(self):
        if self.agenda and (not self._events or self.agenda[0][0] <= self._events[0][0]):
            self.now_ms, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
        elif self._events[0][2] in self.down:
            heapq.heappop(self._events)
        else:
            super().step()

    def post(self, sender, receiver, payload, delay_ms):
        """The emulated network spares what partners in a rule tell each other, so that gets its faults here."""
        if payload[2] != CODES[Position] or not self.chance:
            super().post(sender, receiver, payload, delay_ms)
        elif not self.deaf & {sender, receiver}:
            for _ in range(self.chance.choice([0, *[1] * 8, 2])):
                super().post(sender, receiver, payload, self.chance.choice([0, 0, 0, 20, 700]) * self.chance.random())

    def new_agent(self, number):
        """With what its folder would hold."""
        agent = super().new_agent(number)
        if before := self.parties.get(number):
            agent.equipment.take_duties(number, before.equipment.duties)
            agent.equipment.order = before.equipment.order
        return agent

    def listening(self):
        def warning(text, *arguments):
            if found := re.fullmatch(r"(\w+) goes to .* anyway, since (.*); this may break (.*)", text % arguments):
                self.overruled[found[1]] = found[2], found[3]

        return patch("matsnet.agents.interlock.log", SimpleNamespace(warning=warning))

    def _work(self, agent):
        if (move := agent.to_apply) and agent.number not in self.moving:
            name, chance = self.name_of(agent.number), self.chance
            self.observe(name, move.arm)
            self.moving[agent.number], self.passing[name] = move, self.passing.get(name, set()) | {move.arm}
            self.at[name] = move.arm if self.at.get(name) == move.arm else MOVING
            longest_ms = 1500 if chance and chance.random() < self.slow_share else self.usual_ms
            fails = chance and self.may_stop() and chance.random() < self.failing_share
            self.later(self.now_ms + (chance.uniform(0, longest_ms) if chance else 0), self.arrive, agent, move, fails)
        if (question := agent.to_sense) and type(agent) is not EquippedAgent:
            agent.sensed(question, self._job.sensors[agent.number].answer(question), self.now_ms)

    def observe(self, name, arm):
        why, named = self.overruled.pop(name, ("", ""))
        if why:
            self.events["no safe order" if "no order" in why else "safe without waiting"] += 1
            warned = "no safe order" if "no order" in why else "then goes anyway"
            assert any(warned in warning for warning in self.warnings), f"nothing said in advance that {why}"
        is_safe_arm = self.scenario["site"].get("safe_arms", {}).get(name) == arm
        assert is_safe_arm or {name: arm} not in self.scenario.get("forbid", ()), f"{name} goes to a forbidden arm"
        for rule in self.scenario.get("forbid", ()) if arm not in self.passing.get(name, ()) else ():
            others = (its in self.passing.get(other, ()) for other, its in rule.items() if other != name)
            if len(rule) > 1 and rule.get(name) == arm and all(others):
                parts = {f"{other}: {its}" for other, its in rule.items()}
                is_named = " more" in named or parts in (set(each.split(", ")) for each in re.findall("{(.*?)}", named))
                assert is_named, f"{rule} is broken"
                self.events["broken and named"] += 1
        self.events["moves"] += 1

    def arrive(self, mover, move, fails):
        name, number = self.name_of(mover.number), mover.number
        del self.moving[number]
        if not fails:  # or else it is stuck on the way
            self.at[name], self.passing[name] = move.arm, {move.arm}
        if number in self.down:
            return
        agent = self.party(number)
        if agent.equipment is mover.equipment and fails:
            self.events["failed move"] += 1
            agent.equipment.to_apply = agent.equipment.wish = None
            self.stop(number, self.now_ms)
            agent = self.party(number)
        elif agent.equipment is mover.equipment:
            agent.applied(move, self.now_ms)
        self.settle(agent)

    def settle(self, agent):
        self._work(agent)
        self._collect(agent)

    def stop(self, number, until_ms):
        """As on SIGTERM."""
        if number not in self.down:
            equipment = self.party(number).equipment
            if not equipment.is_leaving:
                self.events["stop"] += 1
                self.parties[number], self._alarms[number] = EquippedAgent(number, equipment), float("inf")
                self.later(self.now_ms + 50, self._await_leaving, equipment, number, until_ms, self.now_ms)
            self.parties[number].leave(self.now_ms)
            self.settle(self.parties[number])

    def _await_leaving(self, equipment, number, until_ms, since_ms):
        agent = self.parties[number]
        if agent.equipment is not equipment or number in self.down:
            return
        if not agent.has_left:
            assert self.now_ms < since_ms + 4 * PARTNER_MS or equipment.duties.safe_arm is None, "it never went safe"
        if agent.has_left or self.now_ms > since_ms + 4 * PARTNER_MS:
            assert equipment.duties.safe_arm in (None, self.at.get(self.name_of(number))), "not at its safe arm"
            self.down.add(number)
            self.later(max(until_ms, self.now_ms), self.revive, number, False)
        else:
            self.later(self.now_ms + 50, self._await_leaving, equipment, number, until_ms, since_ms)

    def deafen(self, number, until_ms):
        self.deaf.add(number)
        self.later(until_ms, self.deaf.discard, number)

    def random_order(self, until_ms):
        """It is taken back at that time."""
        name = self.chance.choice(list(self.scenario["agents"]))
        action = self.chance.choice(["pause", "safe", "pin", "pin"])
        self.command(action, name, self.chance.choice(self.scenario["agents"][name]))
        self.later(until_ms, self.command, "unpin" if action == "pin" else "resume", name, "")

    def command(self, action, name, arm):
        coordinator, scenario = self.coordinator, self.scenario
        if COORDINATOR in self.down:
            if action in ("unpin", "resume"):
                self.later(self.now_ms + 500, self.command, action, name, arm)
            return
        if coordinator.finished or (name not in scenario["agents"] and action != "resume"):
            return
        self.pins = {other: its for other, its in self.pins.items() if its in scenario["agents"].get(other, ())}
        assert coordinator.state.orders.pins == self.pins, "a pin is lost"
        pins = self.pins | {name: arm} if action == "pin" else dict(self.pins)
        if action == "unpin":
            pins.pop(name, None)
        is_possible = any(pins.items() <= joint.items() for joint in allowed_arms(scenario))
        try:
            self.party(COORDINATOR).command(Command("", action, name, str(arm)), self.now_ms)
        except ValueError:
            assert not is_possible or (action == "safe" and not scenario["site"].get("safe_arms"))
            self.events["refused"] += 1
        else:
            assert is_possible
            self.pins = pins
            self.events[action] += 1
            for seconds in range(1, 9):
                self.later(self.now_ms + 1000 * seconds, self._remind)
        self._collect(coordinator)

    def _remind(self):
        if COORDINATOR not in self.down:
            self.coordinator.remind_of_orders(self.now_ms)
            self._collect(self.coordinator)
