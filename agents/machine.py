"""The agent as a state machine: rewards and peers' messages in, messages and an arm out."""

from __future__ import annotations

import math
from typing import Any

from matsnet.agents.assignment import Assignment, accept
from matsnet.core.errors import BadMessage, RunError
from matsnet.core.hypergraph import Arm
from matsnet.core.messages import Action, Ask, Exchange, Hello, Message, Open, Report, Setup, Stop
from matsnet.core.network import COORDINATOR
from matsnet.core.party import Party

HELLO_EVERY_MS = 1000.0
SWEEPS_AHEAD = 8
"""Under a deadline, how far peers may lead an agent beyond the last `Open` that it received."""


class _Sweep:
    """An agent's progress through one sweep."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.opened_ms: float | None = None
        self.drawn = False
        self.step = 0
        self.heard: dict[int, dict[int, Any]] = {}
        self.sent: dict[tuple[int, int], Exchange] = {}
        self.acted = False


class Agent(Party):
    """It stores nothing: after a restart, the coordinator sends its role and its totals again."""

    def __init__(self, number: int, scenario: str, *, actuates: bool = False) -> None:
        super().__init__(number)
        self.assignment: Assignment | None = None
        self.to_apply: tuple[int, Arm] | None = None
        """If it actuates: a sweep and its arm, to apply and then pass to `applied`."""
        self._scenario, self._actuates = scenario, actuates
        self._token = self._epoch = -1
        self._last_open = -1
        self._reported = False
        self._sweep = self._next = _Sweep(-1)
        self._latest: dict[tuple[int, int], tuple[tuple[int, int], Any]] = {}
        """By sender and direction, the newest content and its (sweep, step): what a deadline falls back on."""

    def applied(self, sweep: int, now_ms: float) -> None:
        self._now_ms = now_ms
        if self.assignment and self.to_apply and self.to_apply[0] == sweep:
            self.to_apply = None
            if sweep == self._sweep.number:
                self._act(self.assignment)

    def _on_connected(self) -> None:
        credited = self.assignment.beliefs.credited if self.assignment else 0
        self._send(COORDINATOR, Hello(self._token, credited, self._scenario, self._actuates))
        if self.assignment is None:
            self.wake_ms = self._now_ms + HELLO_EVERY_MS

    def _on_wake(self) -> None:
        if self.assignment is None:
            self._on_connected()
        else:
            self._advance(self.assignment)

    def _on_message(self, sender: int, message: Message) -> None:
        senders_kinds = (Setup, Open, Stop) if sender == COORDINATOR else (Exchange, Ask)
        if isinstance(message, Hello) or not isinstance(message, senders_kinds):
            raise BadMessage("a kind that this sender never sends")
        if isinstance(message, Setup):
            self._on_setup(message)
        elif self.assignment is None or message.epoch != self._epoch:
            if sender == COORDINATOR:
                self._on_connected()
        elif isinstance(message, Exchange):
            self._on_exchange(self.assignment, sender, message)
        elif isinstance(message, Open):
            self._on_open(self.assignment, message)
        elif isinstance(message, Ask):
            if message.sweep == self._sweep.number and (sent := self._sweep.sent.get((sender, message.step))):
                self._send(sender, sent, again=True)
        elif isinstance(message, Stop):
            self._on_stop(self.assignment, message)

    def _on_setup(self, setup: Setup) -> None:
        if setup.scenario != self._scenario:
            raise RunError(
                "the coordinator runs another scenario than this agent was deployed for; "
                "copy both folders from the same `matsnet deploy`"
            )
        if setup.token != self._token:
            assignment = accept(setup, self.number)
            if self._reported:
                self._counts.clear()
                self.garbage, self._reported = 0, False
            self.assignment, self.to_apply = assignment, None
            self._token, self._epoch, self._last_open = setup.token, setup.epoch, setup.sweep - 1
            self._sweep, self._next, self._latest = _Sweep(-1), _Sweep(-1), {}
            self.wake_ms = math.inf
            self._use_network(assignment.network, assignment.settings, setup.sweep)
        if math.isfinite(setup.clock_ms):
            self._clock_zero_ms = self._now_ms - setup.clock_ms
        self._on_connected()

    def _on_open(self, assignment: Assignment, message: Open) -> None:
        assignment.beliefs.catch_up(message.sweep, message.since, message.rewards)
        if message.sweep < self._last_open:
            return
        if self._network.deadline_ms is None and assignment.beliefs.credited < message.sweep:
            self._on_connected()  # says which rewards are missing
            return
        repeated = message.sweep == self._last_open == self._sweep.number
        self._last_open = message.sweep
        if repeated:
            self._ask_again(assignment)
            return
        if message.sweep != self._sweep.number:
            self._enter(message.sweep)
        self._sweep.opened_ms = self._now_ms
        self._advance(assignment)

    def _on_stop(self, assignment: Assignment, message: Stop) -> None:
        assignment.beliefs.catch_up(message.sweep, message.since, message.rewards)
        if assignment.beliefs.credited < message.since:
            self._on_connected()  # says which rewards are missing
            return
        self._send(COORDINATOR, Report(self._epoch, self._traffic(), self.garbage))
        self._reported, self.finished = True, message.last

    def _ask_again(self, assignment: Assignment) -> None:
        """A repeated `Open` means that the coordinator is still waiting for this agent."""
        sweep, solver = self._sweep, assignment.solver
        if self._network.deadline_ms is not None:
            return
        if sweep.acted:
            self._act(assignment)
        elif sweep.step < solver.steps:
            for peer in solver.needs(sweep.step):
                if peer not in sweep.heard.get(sweep.step, ()):
                    self._send(peer, Ask(self._epoch, sweep.number, sweep.step), again=True)

    def _enter(self, number: int) -> None:
        self._sweep = self._next if self._next.number == number else _Sweep(number)
        self._next = _Sweep(-1)

    def _on_exchange(self, assignment: Assignment, sender: int, message: Exchange) -> None:
        solver, (_, number, step, data) = assignment.solver, message
        if not (0 <= step < solver.steps and type(message) is solver.kind(step) and sender in solver.needs(step)):
            raise BadMessage("not from a peer of this step")
        content = solver.parse(step, sender, data)
        if self._network.deadline_ms is not None:
            if number > self._last_open + SWEEPS_AHEAD:
                return
            newest = self._latest.get((sender, step % 2))
            if newest is None or newest[0] < (number, step):
                self._latest[sender, step % 2] = (number, step), content
            if number > self._sweep.number:
                # The `Open` is lost or late. Join in, leaving it one more slot to arrive.
                self._enter(number)
                self._sweep.opened_ms = self._now_ms - (solver.due(step) - 1) * self._slot_ms(assignment)
        if number == self._sweep.number:
            self._sweep.heard.setdefault(step, {})[sender] = content
            self._advance(assignment)
        elif number == self._last_open + 1:
            if self._next.number != number:
                self._next = _Sweep(number)
            self._next.heard.setdefault(step, {})[sender] = content

    def _slot_ms(self, assignment: Assignment) -> float:
        return (self._network.deadline_ms or 0.0) / assignment.solver.slots

    def _advance(self, assignment: Assignment) -> None:
        """Take every step that has what it needs, or has run out of time."""
        sweep, solver = self._sweep, assignment.solver
        self.wake_ms = math.inf
        while sweep.opened_ms is not None and sweep.step < solver.steps:
            needs, heard = solver.needs(sweep.step), sweep.heard.get(sweep.step, {})
            if len(heard) < len(needs) or not (sweep.drawn or sweep.number == self._last_open):
                if self._network.deadline_ms is None:
                    return
                due_ms = sweep.opened_ms + solver.due(sweep.step) * self._slot_ms(assignment)
                if self._now_ms < due_ms:
                    self.wake_ms = due_ms
                    return
                last = {peer: self._latest.get((peer, sweep.step % 2)) for peer in needs}
                heard = {peer: newest[1] for peer, newest in last.items() if newest} | heard
            self._take_step(assignment, heard)

    def _take_step(self, assignment: Assignment, heard: dict[int, Any]) -> None:
        sweep, solver = self._sweep, assignment.solver
        if not sweep.drawn:
            solver.begin(sweep.number, assignment.beliefs.draw(sweep.number))
            sweep.drawn = True
        for peer, step, data in solver.advance(sweep.step, heard):
            sweep.sent[peer, step] = message = solver.kind(step)(self._epoch, sweep.number, step, data)
            self._send(peer, message)
        sweep.step += 1
        if sweep.step < solver.steps:
            return
        if self._actuates:
            self.to_apply = sweep.number, assignment.role.arms[solver.arms[0]]
        else:
            self._act(assignment)

    def _act(self, assignment: Assignment) -> None:
        action = Action(self._epoch, self._sweep.number, assignment.beliefs.credited, assignment.solver.arms)
        self._send(COORDINATOR, action, again=self._sweep.acted)
        self._sweep.acted = True
