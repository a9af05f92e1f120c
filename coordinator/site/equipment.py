"""Equipment that speaks plain JSON: setpoints out, readings and contexts in. docs/equipment.md has the topics."""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Callable
from typing import Any

from matsnet.coordinator.site.intake import Intake
from matsnet.coordinator.store.run_state import RunState
from matsnet.core.errors import listed
from matsnet.core.process.health import Trouble
from matsnet.scenarios.advice import commanded
from matsnet.scenarios.problem import Pull, Round, Sight

REPEAT_SECONDS = 1.0
_WHO = "the equipment"


def safe_setpoints(state: RunState) -> bytes | None:
    names, safe_arms = state.experiment.problem.agents, state.experiment.site.safe_arms
    arms = {names[agent]: arm for agent, arm in safe_arms.items()}
    return json.dumps({"id": None, "safe": True, "arms": arms}).encode() if arms else None


class Equipment:
    def __init__(self, state: RunState, intake: Intake, publish: Callable[[bytes], None]) -> None:
        self._state, self._intake, self._publish = state, intake, publish
        self._keys = state.experiment.site.keys
        self._news = asyncio.Event()
        self._count = 0
        self._asked: str | None = None
        """The id of the setpoints that are waiting for readings; and then that of the last to get them all."""
        self._finished: str | None = None
        self._voided = False
        self._context: Any = None
        self._context_at = self._waiting_since = -math.inf

    def deliver(self, kind: str, payload: bytes, *, retained: bool) -> None:
        """`kind` is the last level of the topic: readings or context."""
        try:
            message = json.loads(payload)
        except (ValueError, RecursionError) as error:
            message = error
        needed = {"id", "readings"} if kind == "readings" else {"context"}
        if retained:
            self._intake.reject(_WHO, "retained", f"the broker had kept it from earlier; publish {kind} without retain")
        elif not (isinstance(message, dict) and needed <= message.keys()):
            cause = f"expected a JSON object with {' and '.join(map(repr, sorted(needed)))}, not {payload[:80]!r}"
            self._intake.reject(_WHO, "malformed", cause)
        elif kind == "readings":
            self._on_readings(message["id"], message["readings"])
        elif self._intake.is_context(_WHO, message["context"]):
            self._context, self._context_at = message["context"], time.monotonic()
        self._news.set()

    def reconnected(self) -> None:
        """The broker may have sent the safe arms meanwhile, so readings of the last setpoints cannot be trusted."""
        self._voided, self._asked = True, None
        self._news.set()

    def troubles(self) -> list[Trouble]:
        if not 0 < self._waiting_since < time.monotonic() - self._keys.stall_seconds:
            return []
        if self._asked is None:
            return [Trouble("equipment", "waiting for the equipment to publish the context")]
        what = f"the readings of {listed(lacking)}" if (lacking := self._intake.lacking) else "an answer"
        return [Trouble("equipment", f"waiting for the equipment: setpoints {self._asked} lack {what}")]

    async def sight(self) -> Sight:
        self._waiting_since = started = time.monotonic()
        context = None
        while context is None:
            if time.monotonic() < self._context_at + self._keys.context_seconds:
                context = self._intake.context(_WHO, self._context)
            elif self._overdue(started):
                context = self._intake.context_in_doubt()
            if context is None:
                await self._await_news(REPEAT_SECONDS)
        self._waiting_since = -math.inf
        return self._intake.sight(context)

    async def pull(self, pull: Pull) -> Round:
        self._voided = True
        while self._voided:
            self._count += 1
            self._asked, self._voided = f"{self._state.epoch}-{self._count}", False
            self._intake.begin(pull)
            await self._gather(self._setpoints(pull))
        self._asked, self._waiting_since = None, -math.inf
        return self._intake.round()

    async def _gather(self, setpoints: bytes) -> None:
        self._waiting_since = started = repeat_at = time.monotonic()
        end_at = started + (self._keys.timeout_seconds or math.inf)
        while self._asked and not self._overdue(started):
            if time.monotonic() >= repeat_at:
                self._publish(setpoints)
                repeat_at = time.monotonic() + REPEAT_SECONDS
            await self._await_news(min(repeat_at, end_at) - time.monotonic())

    def _setpoints(self, pull: Pull) -> bytes:
        context = self._state.experiment.contexts[pull.context]
        named = {} if context.name is None else {"context": context.name}
        arms = commanded(context.graph, pull.arms, pull.advice)
        return json.dumps({"id": self._asked, "round": pull.round + 1, **named, "arms": arms}).encode()

    def _on_readings(self, given_id: Any, readings: Any) -> None:
        if given_id is not None and given_id == self._finished:
            self._intake.reject(_WHO, "repeated", f"setpoints {given_id} have had their readings")
        elif given_id is None or given_id != self._asked:
            self._intake.reject(_WHO, "stale", f"no setpoints with the id {given_id!r:.40} are waiting for readings")
        elif self._intake.take(_WHO, readings) and not self._intake.lacking:
            self._finished, self._asked = self._asked, None

    def _overdue(self, started: float) -> bool:
        return time.monotonic() >= started + (self._keys.timeout_seconds or math.inf)

    async def _await_news(self, seconds: float) -> None:
        self._news.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._news.wait()
