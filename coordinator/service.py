"""The coordinator on MQTT: plays the pulls, notes who is there and publishes the run's status."""

import asyncio
import contextlib
import logging
import math
import secrets
import threading
from collections.abc import Callable
from typing import Any

from matsnet.coordinator.autonomous.collector import Collector
from matsnet.coordinator.events import Timed
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.protocol.desk import Desk
from matsnet.coordinator.protocol.machine import Coordinator
from matsnet.coordinator.protocol.patience import Costs
from matsnet.coordinator.protocol.roll_call import RollCall, run_status
from matsnet.coordinator.protocol.session import Phase
from matsnet.coordinator.site.equipment import Equipment, safe_setpoints
from matsnet.coordinator.site.fallback import Fallback
from matsnet.coordinator.store.run_state import RunState
from matsnet.coordinator.tally.outcome import Outcome
from matsnet.core.errors import Abandoned, RunError, log
from matsnet.core.process.callbacks import GRACE_SECONDS, Worker
from matsnet.core.process.health import Health, Trouble
from matsnet.core.wire.messages import PROTOCOL, Mode
from matsnet.experiment.feed import Feed
from matsnet.link.access import OPERATOR, WATCHER, Access, label
from matsnet.link.broker_checks import CertificateCheck, SizeCheck, holds_messages_back
from matsnet.link.driver import Driver, now_ms
from matsnet.link.presence import Presence, newest_version
from matsnet.link.throttling import Throttling

COSTS = Costs(hop_ms=1.0, message_ms=0.3, hiccup_ms=500.0)
LOOK_EVERY_SECONDS = 0.1
PING_EVERY_MS = 1000.0
RECHECK_SECONDS = 30.0
WILL_SECONDS = 1.0
TOKEN_BITS = 30
"""Some msgpack libraries for JavaScript send a wider integer back as a float."""
_QUICK_PULLS_IN_A_ROW = 64
_WORLD_PHASES = Phase.PULL, Phase.LOOK


class CoordinatorService(Driver):
    def __init__(
        self,
        state: RunState,
        access: Access,
        stop: threading.Event,
        progress: Callable[[int], None],
        health: Health,
        addresses: Addresses | None = None,
    ) -> None:
        """With `addresses`, it is deployed."""
        kind = Collector if state.experiment.autonomous else Coordinator
        self.machine = kind(state, COSTS, secrets.randbits(TOKEN_BITS), addresses)
        super().__init__(self.machine, access, health, deployed=addresses is not None)
        self.state, self.names = state, state.experiment.problem.agents
        self.roll = RollCall(self.machine)
        self._stop, self._progress = stop, progress
        self._worker, self._size_check = Worker(), SizeCheck(self)
        self.throttling, self._desk = Throttling(self), Desk(self.machine)
        self._doubted: set[int] = set()
        """Agents whose will has come, and that have not been heard since."""
        self._fallback: Fallback | None = None
        self._equipment: Equipment | None = None
        if state.experiment.feed is Feed.EQUIPMENT:
            topic = access.equipment_topics["setpoints"]
            self._equipment = Equipment(state, self.machine.intake, lambda payload: self.publish(topic, payload))
            self._fallback = Fallback(state, self.machine.control, self._equipment)
        self._pulling = self._stopping = self._checked = False
        self._size_limit: int | None = None
        self._certificate = CertificateCheck(self)
        self._first_sweep_ms: float | None = None
        self._last_pull_ms, self._pulls = 0.0, state.pulls
        self._said: dict[object, str] = {}

    async def play(self) -> Outcome:
        failure = None
        try:
            if not self.machine.finished:
                self.spawn(self._look_around())
                if not self.state.orders.is_free:
                    log.warning("the operator's orders still hold; the last was: %s", self.state.orders.history[-1])
                await self.run()
        except RunError as error:
            failure = error
        self._worker.close()
        if self.state.pulls != self._pulls:
            self._last_pull_ms = now_ms()
        with contextlib.suppress(RunError):  # a full disk has been reported already
            if not self.machine.finished:
                self.machine.record_counts()
            if self._first_sweep_ms is not None:
                self.state.enter(Timed(max(0.0, self._last_pull_ms - self._first_sweep_ms) / 1000))
        outcome = self.state.outcome()
        outcome.failure = failure
        return outcome

    def forgive_silence(self) -> None:
        self.roll.heard_ms = dict.fromkeys(self.roll.heard_ms, now_ms())

    def will(self) -> tuple[str, bytes] | None:
        payload = safe_setpoints(self.state) if self._equipment else None
        return (self.access.equipment_topics["setpoints"], payload) if payload else None

    def last_words(self, failure: Exception | None) -> None:
        if will := self.will():
            self.publish(*will)

    def on_stranger(self, topic: str, payload: bytes, retained: bool) -> None:
        kind = topic.rpartition("/")[2]
        if kind == label(OPERATOR) and self._deployed and not retained:
            self._on_command(payload)
        elif self.access.equipment_topics.get(kind) != topic:
            self.party.garbage += 1
        elif self._equipment:
            self._equipment.deliver(kind, payload, retained=retained)
        else:
            self._say("equipment", f"what is published to {topic} is ignored, since site.equipment is not set")

    def _on_command(self, payload: bytes) -> None:
        if self.down_since_ms is None:
            self.act(self._desk.take, payload)
            if self._fallback:
                self._fallback.act()
            if not self.ended and (answer := self._desk.answer()):
                self.send(OPERATOR, answer)

    def on_probe(self, text: str) -> None:
        self.throttling.returned(text)

    def on_heard(self, sender: int, payload: bytes) -> None:
        if (agent := self.machine.addresses.positions.get(sender)) is not None:
            self._doubted.discard(agent)
            self.roll.heard_ms[agent] = now_ms()
        elif sender not in self.machine.addresses.retired and self._deployed:
            self._say("stranger", f"the agent with the number {sender} is ignored, since agents.json does not have it")

    def on_presence(self, sender: int, presence: Presence) -> None:
        if (agent := self.machine.addresses.positions.get(sender)) is None:
            self.party.garbage += sender not in self.machine.addresses.retired
        elif presence.version > PROTOCOL:
            self._say(agent, f"{self.names[agent]} speaks protocol version {presence.version}, not {PROTOCOL}")
        elif presence.word == "here" and newest_version(presence) < self.state.experiment.protocol:
            self.on_outdated(agent, newest_version(presence))
        elif presence.word == "busy":
            self.roll.note_busy(agent, presence.text, now_ms())
        elif presence.word == "gone" and self._deployed:
            self._doubted.add(agent)
            self.spawn(self._check_will(agent))
        elif presence.word in ("gone", "failed"):
            self._lose(agent, f"failed: {presence.text}" if presence.text else "has gone")

    async def _check_will(self, agent: int) -> None:
        """It may be that of an earlier connection, which the broker has only now given up."""
        self._tell(agent, Presence("ping"))
        await asyncio.sleep(WILL_SECONDS)
        if agent in self._doubted:
            self._doubted.remove(agent)
            self._lose(agent, "has gone")

    def _lose(self, agent: int, news: str) -> None:
        self.roll.heard_ms.pop(agent, None)
        self.act(self.machine.lose, agent)
        if self._deployed and not self.throttling.troubles:
            log.warning("%s %s", self.names[agent], news)

    def on_outdated(self, agent: int, version: int, needed_by: str = "this run") -> None:
        needed = self.state.experiment.protocol
        self._tell(agent, Presence("ping", version=needed))  # makes it stop, and say why
        speaks = f"{self.names[agent]} speaks protocol version {version}"
        self.end(RunError(f"{speaks}, and {needed_by} needs version {needed}; upgrade that agent"))

    async def after_connect(self) -> None:
        self.throttling.reconnected()
        if self._deployed and self.access.broker.tls:
            await self._certificate.check()
        if self._equipment:
            self._equipment.reconnected()
        if not self._checked and await holds_messages_back(self):
            log.warning("the broker holds messages back by 40 ms; for Mosquitto, add `set_tcp_nodelay true`")
        self._checked = True
        await self._check_sizes()
        self.forgive_silence()

    async def _check_sizes(self) -> None:
        """A deployed coordinator waits until the broker is mended."""
        usual, rare = self.state.experiment.largest_messages()
        needed = max(usual, self.machine.setup_bytes())
        while True:
            self._size_limit = limit = await self._size_check.limit(needed, max(needed, rare))
            if limit is None:
                self.health.report("size", [])
                return
            ours = f"ours have {needed:,}" if limit < needed else f"some that this run may need have {rare:,}"
            text = (
                f"the broker at {self.access.broker} carries only about {limit:,} bytes in a message, and {ours}; "
                "raise its max_packet_size or message_size_limit"
            )
            if limit < needed and not self._deployed:
                raise RunError(text)
            self.health.report("size", [Trouble("broker", text)])
            if limit >= needed:
                return
            await asyncio.sleep(RECHECK_SECONDS)

    def after_act(self) -> None:
        self.throttling.probe()
        if self._first_sweep_ms is None and self.machine.phase is not Phase.GATHER:
            self._first_sweep_ms = now_ms()
        if self.state.pulls != self._pulls:
            self._last_pull_ms, self._pulls = now_ms(), self.state.pulls
        if self.machine.phase in _WORLD_PHASES and not self._pulling:
            self._pulling = True
            self.spawn(self._pull())

    async def _pull(self) -> None:
        experiment, machine, equipment, in_a_row = self.state.experiment, self.machine, self._equipment, 0

        async def asked(question: Callable[..., Any], *arguments: Any) -> Any:
            # A blocked loop would answer no pings, so only tables are asked on it.
            return question(*arguments) if experiment.quick_world else await self._worker.run(question, *arguments)

        while not (self.ended or self._stop.is_set()) and machine.phase in _WORLD_PHASES:
            if machine.phase is Phase.LOOK:
                sight = await equipment.sight() if equipment else await asked(experiment.look, *machine.coming)
                self.act(machine.see, sight)
                continue
            pulls = machine.due()
            rounds = [await equipment.pull(pulls[0])] if equipment else await asked(experiment.play, pulls)
            if rounds[0] is None:
                self.act(machine.start_round_again)
                continue
            self.act(machine.observe, rounds)
            self._last_pull_ms = now_ms()
            if (in_a_row := in_a_row + 1) % _QUICK_PULLS_IN_A_ROW == 0:
                await asyncio.sleep(0)
        self._pulling = False

    async def _look_around(self) -> None:
        pinged_ms, counted, give_up_ms = -math.inf, self._message_count(), math.inf
        while True:
            await asyncio.sleep(LOOK_EVERY_SECONDS)
            self._progress(self.state.pulls)
            self.throttling.look()
            self._certificate.check_if_due()
            if self._stop.is_set() and not self._stopping:
                give_up_ms = min(give_up_ms, now_ms() + 1000 * GRACE_SECONDS)
                self._try_to_stop(out_of_patience=now_ms() > give_up_ms)
            if (elapsed_ms := now_ms() - pinged_ms) >= PING_EVERY_MS:
                pinged_ms, before, counted = now_ms(), counted, self._message_count()
                self._call_the_roll(rate=1000 * (counted - before) / elapsed_ms)

    def _try_to_stop(self, *, out_of_patience: bool) -> None:
        """A pull in progress gets a few seconds to finish, so that its round is kept."""
        if self._pulling and not self._equipment:
            if out_of_patience and not self.state.experiment.simulated:
                self.end(Abandoned(f"stopping, although the environment has not finished round {self.state.pulls + 1}"))
            return
        collects = self._deployed and self.state.experiment.autonomous  # one last report from each agent
        if collects and self.down_since_ms is not None and not out_of_patience:
            return
        self._stopping = True
        if (self._deployed and not collects) or not self.ever_connected:
            self.end()  # deployed agents stay, for the coordinator's next start
        else:
            self.act(self.machine.interrupt)

    def _message_count(self) -> int:
        """Those to and from here are counted; those between agents are taken from the plan."""
        return self.messages + self.machine.planned_peer_messages

    def _call_the_roll(self, rate: float) -> None:
        roll, health, is_up = self.roll, self.health, self.down_since_ms is None
        health.report("throttling", throttled := self.throttling.troubles)
        if throttled:  # the silence of an agent says nothing about it
            self.forgive_silence()
        absent = roll.absent(now_ms())
        if is_up and self._fallback:
            self._fallback.note_absent(absent, now_ms(), goes_on=self.machine.goes_on_without)
        if is_up:
            self.act(self.machine.remind_of_orders)
            # An agent that cannot read its setup is not silent, but its answer says which versions it speaks.
            for agent in sorted(
                roll.unknown().union(self.machine.unready, roll.silent(now_ms() - self.machine.quiet_ms))
            ):
                self._tell(agent, Presence("ping"))
            for agent in roll.silent(now_ms() - roll.silence_ms):
                self.act(self.machine.lose, agent)
            self.throttling.probe(anyway=True)  # the pings count against a limit too
        absence = roll.absence(absent) if is_up and self._deployed and not throttled else []
        health.report("absence", absence, logged=False)
        has_stalled = any(each.kind == "stalled" for each in health.reported_by("calls"))
        explained = not is_up or bool(absent or throttled) or has_stalled
        health.report("roll", roll.troubles(now_ms(), explained=explained))
        health.report("equipment", self._equipment.troubles() if self._equipment else [])
        health.figures["agent_up"] = {name: float(agent not in absent) for agent, name in enumerate(self.names)}
        if staleness := self.machine.staleness(now_ms()):
            health.figures["seconds_since_report"] = {name: seconds for name, seconds, _ in staleness}
            health.figures["seconds_since_neighbour"] = {name: seconds for name, _, seconds in staleness}
        health.figures["messages_total"] = self._message_count()
        health.figures["rejected_readings_total"] = dict(self.machine.intake.rejected)
        halts = {mode.value: float(self.state.orders.mode == mode) for mode in (Mode.PAUSED, Mode.SAFE)}
        health.figures["orders"] = {**halts, "pinned": len(self.state.orders.pins)}
        if self._deployed and is_up and not throttled:
            self._say("roll", absence[0].text if absence else f"all {len(self.names)} agents are up", quiet=not absence)
        if self._deployed:
            self._publish_status(absent, rate)

    def _publish_status(self, absent: set[int], rate: float) -> None:
        troubles = [trouble.text for trouble in self.health.troubles if trouble.kind != "absent"]
        payloads = run_status(self.machine, absent, rate, troubles, now_ms()).payloads(self._size_limit)
        if not payloads:
            cause = troubles[0] if troubles else "the status is too long"
            payloads = [Presence("failed", cause).encode()[: self._size_limit]]
        for payload in payloads if self.down_since_ms is None or self.health.reported_by("size") else ():
            self.send(WATCHER, payload)

    def _tell(self, agent: int, presence: Presence) -> None:
        self.send(self.machine.addresses.numbers[agent], presence.encode())

    def _say(self, subject: object, news: str, *, quiet: bool = False) -> None:
        if self._said.get(subject) != news:
            self._said[subject] = news
            log.log(logging.INFO if quiet else logging.WARNING, "%s", news)
