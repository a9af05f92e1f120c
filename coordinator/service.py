"""The coordinator on MQTT: plays the pulls, notes who is there and publishes the run's status."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
import secrets
import statistics
import threading
from collections.abc import Callable
from typing import Any

from matsnet.coordinator.events import Timed
from matsnet.coordinator.machine import Coordinator, Phase
from matsnet.coordinator.outcome import Outcome
from matsnet.coordinator.patience import Costs
from matsnet.coordinator.run_state import RunState
from matsnet.coordinator.status import run_status
from matsnet.core.errors import OlderAgent, RunError, listed
from matsnet.core.messages import FIRST_PROTOCOL, PROTOCOL
from matsnet.experiment.experiment import NEWER_DEFAULT
from matsnet.link.access import WATCHER, Access
from matsnet.link.driver import Driver, now_ms
from matsnet.link.presence import Presence, newest_version

log = logging.getLogger("matsnet")

COSTS = Costs(hop_ms=1.0, message_ms=0.3, hiccup_ms=500.0)
LOOK_EVERY_SECONDS = 0.1
PING_EVERY_MS = 1000.0
SILENCE_MS = 3000.0
NAGLE_MS = 30.0
_QUICK_PULLS_IN_A_ROW = 64
_WORLD_PHASES = Phase.PULL, Phase.LOOK


class CoordinatorService(Driver):
    def __init__(
        self, state: RunState, access: Access, stop: threading.Event, progress: Callable[[int], None], *, deployed: bool
    ) -> None:
        self.machine = Coordinator(state, COSTS, nonce=secrets.randbits(62))
        super().__init__(self.machine, access, deployed=deployed)
        self.state, self.names = state, state.experiment.problem.agents
        self.heard_ms: dict[int, float] = {}
        self._stop, self._progress = stop, progress
        self._pulling = self._stopping = False
        self._first_sweep_ms: float | None = None
        self._last_pull_ms = 0.0
        self._said: dict[object, str] = {}

    async def play(self) -> Outcome:
        failure = None
        try:
            if not self.machine.finished:
                self.spawn(self._look_around())
                await self.run()
        except RunError as error:
            failure = error
        if self._first_sweep_ms is not None:
            with contextlib.suppress(RunError):  # a full disk has been reported already
                self.state.enter(Timed(max(0.0, self._last_pull_ms - self._first_sweep_ms) / 1000))
        outcome = self.state.outcome()
        outcome.failure = failure
        return outcome

    def silent(self, longer_than_ms: float) -> list[int]:
        """Agents that were heard once, but not lately although they were pinged."""
        since_ms = now_ms() - longer_than_ms
        return [agent for agent, heard_ms in self.heard_ms.items() if heard_ms < since_ms]

    def forgive_silence(self) -> None:
        self.heard_ms = dict.fromkeys(self.heard_ms, now_ms())

    def on_heard(self, sender: int) -> None:
        if 0 <= sender < len(self.names):
            self.heard_ms[sender] = now_ms()

    def on_presence(self, sender: int, presence: Presence) -> None:
        if sender not in self.heard_ms:
            self.party.garbage += 1
        elif presence.version > PROTOCOL:
            self._say(sender, f"{self.names[sender]} speaks protocol version {presence.version}, not {PROTOCOL}")
        elif presence.word == "here" and newest_version(presence) < PROTOCOL:
            self._meet_older_agent(sender)
        elif presence.word in ("gone", "failed"):
            del self.heard_ms[sender]
            if self._deployed:
                log.warning("%s %s", self.names[sender], f"failed: {presence.text}" if presence.text else "has gone")

    def _meet_older_agent(self, agent: int) -> None:
        experiment = self.state.experiment
        if experiment.newer_key == NEWER_DEFAULT and self._deployed and experiment.simulated and not self.state.pulls:
            self.end(OlderAgent(f"{self.names[agent]} speaks only protocol version {FIRST_PROTOCOL}"))
        elif key := experiment.newer_key:
            self.send(agent, Presence("ping", version=PROTOCOL).encode())  # makes it stop, and say why
            self.end(
                RunError(
                    f"{self.names[agent]} speaks protocol version {FIRST_PROTOCOL}, and the scenario's '{key}' "
                    f"needs version {PROTOCOL}; upgrade that agent"
                )
            )

    async def after_connect(self) -> None:
        self.forgive_silence()
        if self.ever_connected:
            return
        # The second of two messages is the one that Nagle's algorithm holds back.
        extra_ms = [await self.echo(2) - await self.echo(1) for _ in range(3)]
        if statistics.median(extra_ms) > NAGLE_MS:
            log.warning("the broker holds messages back by 40 ms; for Mosquitto, add `set_tcp_nodelay true`")

    def after_act(self) -> None:
        if self._first_sweep_ms is None and self.machine.phase is not Phase.GATHER:
            self._first_sweep_ms = now_ms()
        if self.machine.phase in _WORLD_PHASES and not self._pulling:
            self._pulling = True
            self.spawn(self._pull())

    async def _pull(self) -> None:
        experiment, machine, in_a_row = self.state.experiment, self.machine, 0

        async def asked(question: Callable[..., Any], *arguments: Any) -> Any:
            # A blocked loop would answer no pings, so only tables are asked on it.
            return question(*arguments) if experiment.quick_world else await asyncio.to_thread(question, *arguments)

        while not (self.ended or self._stop.is_set()) and machine.phase in _WORLD_PHASES:
            if machine.phase is Phase.LOOK:
                self.act(machine.see, await asked(experiment.context_of, *machine.next_round))
                continue
            self.act(machine.observe, await asked(experiment.play, machine.due()))
            self._last_pull_ms = now_ms()
            if (in_a_row := in_a_row + 1) % _QUICK_PULLS_IN_A_ROW == 0:
                await asyncio.sleep(0)
        self._pulling = False

    async def _look_around(self) -> None:
        pinged_ms, counted = -math.inf, self._message_count()
        while True:
            await asyncio.sleep(LOOK_EVERY_SECONDS)
            self._progress(self.state.pulls)
            if self._stop.is_set() and not (self._pulling or self._stopping):
                self._stopping = True
                if self._deployed or not self.ever_connected:
                    self.end()  # deployed agents stay, for the coordinator's next start
                else:
                    self.act(self.machine.interrupt)
            if self.down_since_ms is None and (elapsed_ms := now_ms() - pinged_ms) >= PING_EVERY_MS:
                pinged_ms, before, counted = now_ms(), counted, self._message_count()
                self._call_the_roll(rate=1000 * (counted - before) / elapsed_ms)

    def _message_count(self) -> int:
        """Those to and from here are counted; those between agents are taken from the plan."""
        return self.messages + self.machine.planned_peer_messages

    def _call_the_roll(self, rate: float) -> None:
        agents = range(len(self.names))
        # An agent that cannot read its setup is not silent, but its answer says which versions it speaks.
        unknown = self.machine.roster.unready.union(agent for agent in agents if agent not in self.heard_ms)
        for agent in sorted(unknown.union(self.silent(PING_EVERY_MS))):
            self.send(agent, Presence("ping").encode())
        if not self._deployed:
            return
        absent = {*self.silent(SILENCE_MS), *(agent for agent in agents if agent not in self.heard_ms)}
        if self.machine.phase is Phase.GATHER:
            absent |= self.machine.roster.unready
        for agent, complaint in self.machine.roster.complaints.items():
            self._say(agent, f"{self.names[agent]} {complaint}")
        goes_on = self.state.experiment.network.deadline_ms and self.machine.phase is not Phase.GATHER
        who = listed(self.names[agent] for agent in sorted(absent))
        news = f"going on without {who}" if goes_on else f"waiting for {who}"
        self._say("roll", news if absent else f"all {len(self.names)} agents are up")
        self.send(WATCHER, run_status(self.machine, absent, rate).encode())

    def _say(self, subject: object, news: str) -> None:
        if self._said.get(subject) != news:
            self._said[subject] = news
            log.warning("%s", news)
