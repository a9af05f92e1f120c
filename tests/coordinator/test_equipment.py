"""Equipment that speaks JSON is moved in a safe order, and goes safe without its agents."""

import asyncio
import json

import pytest
from helpers import forbidden

import matsnet
from matsnet.coordinator.site.equipment import Equipment, safe_setpoints
from matsnet.coordinator.site.intake import Intake
from matsnet.coordinator.store.run_state import RunState
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.feed import Feed
from matsnet.scenarios.problem import Pull

SITE = {
    "agents": {"pump": ["off", "high"], "valve": ["closed", "open"], "fan": [0, 1]},
    "groups": [{"name": "flow", "agents": ["pump", "valve", "fan"]}],
    "forbid": [{"pump": "high", "valve": "closed"}],
    "site": {"equipment": True, "safe_arms": {"valve": "closed"}},
}


class Controller:
    """It knows nothing of steps, and makes all the moves of a message at once."""

    def __init__(self, ending=b""):
        self.state = RunState(make_experiment(matsnet.load(SITE)).fed_by(Feed.EQUIPMENT).guarded())
        self.equipment = Equipment(self.state, Intake(self.state), self.take)
        self.at, self.ending, self.received = {"pump": "high", "valve": "open", "fan": 0}, ending, []

    def take(self, payload):
        self.received.append(message := json.loads(payload))
        for arms in message.get("steps", [message["arms"]]):
            for name in arms:
                assert not any(forbidden(SITE, others | {name: arms[name]}) for others in (self.at, self.at | arms))
            self.at |= arms
        if message["id"]:
            assert message["arms"].keys() == self.at.keys()
            answer = json.dumps({"id": message["id"], "readings": {"flow": len(self.received)}}).encode() + self.ending
            asyncio.get_running_loop().call_soon(lambda: self.equipment.deliver("readings", answer, retained=False))

    async def play(self, arms):
        played = await asyncio.wait_for(self.equipment.pull(Pull(0, 0, 0, arms)), 30)
        return played and played[0].rewards


@pytest.mark.parametrize("ending", [b"", b"\0", b"\r\n\0\0"])
async def test_it_is_moved_step_by_step_and_only_the_last_reading_counts(ending):
    controller, counts = Controller(ending), []
    for arms in ((0, 0, 1), (1, 1, 0), (0, 1, 0), (0, 0, 0), (1, 1, 1)):
        assert list(await controller.play(arms)) == [len(controller.received)]
        assert controller.at == controller.state.experiment.contexts[0].graph.named(arms)
        counts.append(len(controller.received))
    assert counts == [2, 4, 5, 6, 8]
    assert not controller.state.readings.rejected


async def test_while_it_is_kept_safe_no_round_is_played():
    controller = Controller()
    assert json.loads(safe_setpoints(controller.state))["steps"] == [{"pump": "off"}, {"valve": "closed"}]
    controller.equipment.keep_safe("pump is away")
    playing = asyncio.create_task(controller.play((1, 1, 0)))
    for _ in range(20):
        await asyncio.sleep(0)
    assert (len(controller.received), controller.at) == (1, {"pump": "off", "valve": "closed", "fan": 0})
    controller.equipment.keep_safe(None)
    assert await playing is None
    assert await controller.play((1, 1, 0))
