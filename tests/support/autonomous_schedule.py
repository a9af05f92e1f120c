"""A seeded autonomous site on a bad day, judged by a record that its agents never see.

The plant notes where the equipment really is. Each reading is a number that belongs to one local arm alone, so a
reading in the wrong place shows in the ledgers.
"""

import itertools
import math
import random
from collections import Counter

import msgspec
import numpy as np
from helpers import allowed_arms, random_contexts, random_scenario
from real_equipment import MOVING, PARTNER_MS, RealEquipment

from matsnet.agents.autonomous.agent import AutonomousAgent
from matsnet.agents.hardware import Sensor
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.core.network.links import COORDINATOR
from matsnet.core.process.callbacks import UserCalls
from matsnet.core.wire.messages import Stop, decode
from matsnet.engines.job import Job
from matsnet.engines.sim_autonomous import AutonomousSimulation
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.feed import Feed
from matsnet.experiment.reach import cornered
from matsnet.scenarios.loading.scenario import load_scenario

ROUNDS, ROUND_MS, FAULTS_END_MS, SILENCE_MS = 60, 1000, 45_000, 8000
NOISE = 1e-4


def random_site(seed):
    chance = random.Random(f"site {seed}")
    rules = chance.random() < 0.6
    scenario = random_contexts(seed, rules=rules) if chance.random() < 0.3 else random_scenario(seed, rules=rules)
    names = list(scenario["agents"])
    if rules and len(names) > 1:  # rules between pairs are those that agents most often meet at once
        keep = {name: chance.randrange(len(arms)) for name, arms in scenario["agents"].items()}
        pairs = [{name: chance.choice(scenario["agents"][name]) for name in chance.sample(names, 2)} for _ in range(5)]
        scenario["forbid"] = [rule for rule in scenario["forbid"] + pairs if not rule.items() <= keep.items()]
    for context in scenario.get("contexts", {"": scenario}).values():
        for number, group in enumerate(context.get("groups", ())):
            shape = np.shape(group["means"])
            means = np.reshape(chance.sample(range(100), math.prod(shape)), shape) / 100
            group |= {"name": f"g{number}", "reward": "gaussian", "means": means.tolist()}

    def period():
        start = chance.uniform(0, FAULTS_END_MS - 1)
        return {"start_ms": start, "end_ms": chance.uniform(start + 1, FAULTS_END_MS)}

    network = {
        "loss": chance.choice([0, 0, 0.1, 0.3, 0.6]),
        "duplicates": chance.choice([0, 0.3]),
        "delay_ms": chance.choice([0, 0, 40, 1000]),
        "jitter_ms": chance.choice([0, 30, 2500]),
        "partitions": [{"agents": chance.sample(names, chance.randint(1, len(names))), **period()}][
            : chance.randint(0, 1)
        ],
        "outages": [{"agent": chance.choice([*names, "coordinator"]), **period()} for _ in range(chance.randint(0, 2))],
    }
    coordination = {
        "mode": "autonomous",
        "method": chance.choice(["exact", "exact", "exact", "max-sum"]),
        "hold": chance.choice([0, 0.15, 1]),
    }
    policy = {"name": chance.choice(["auto", "mats", "eps-mats", "random"]), "forget": "never"}
    keys = {"network": network, "coordination": coordination, "policy": policy, "rounds": ROUNDS, "seed": seed}
    if chance.random() < 0.15:
        keys["baseline"] = {"share": 0.3, "arms": chance.choice(allowed_arms(scenario))}
    if chance.random() < 0.15:
        coordination["method"] = chance.choice(["dsa", "mgm"])
    if chance.random() < 0.2:
        network |= chance.choice([{"topology": "groups"}, {"max_message_bytes": 60}])
    site = {"silence_seconds": SILENCE_MS / 1000, "partner_seconds": PARTNER_MS / 1000}
    if chance.random() < 0.3:
        safe_arms = {name: chance.choice(arms) for name, arms in scenario["agents"].items() if chance.random() < 0.7}
        site |= {"safe_arms": safe_arms, "safe_after_seconds": 9}
    return scenario | keys | {"site": site}


class Plant:
    def __init__(self, scenario, chance):
        self.scenario, self.chance, self.at = scenario, chance, {}
        self.contexts = scenario.get("contexts", {None: scenario})
        self.weather = [chance.choice(list(self.contexts)) for _ in range(ROUNDS)]
        self.readers = {
            (name, group["name"]): chance.choice(group["agents"])
            for name, context in self.contexts.items()
            for group in context.get("groups", ())
        }
        self.givers = chance.sample(list(scenario["agents"]), min(chance.randint(1, 2), len(scenario["agents"])))
        self.count, self.total = Counter(), Counter()
        self.now_ms = self.zero_ms = 0.0

    def context(self, agent):
        return (
            self.weather[min(round((self.now_ms - self.zero_ms) / ROUND_MS), ROUNDS - 1)]
            if agent in self.givers
            else None
        )

    def read(self, agent, arm, round):
        name, readings = self.weather[round - 1], {}
        for group in self.contexts[name].get("groups", ()):
            if self.readers[name, group["name"]] == agent and self.chance.random() > 0.05:
                arms = tuple(self.at.get(member, MOVING) for member in group["agents"])
                mean = -1.0 if MOVING in arms else np.array(group["means"])[arms]
                readings[group["name"]] = float(mean) + self.chance.uniform(-NOISE, NOISE)
        self.count[agent] += len(readings)
        self.total[agent] += sum(readings.values())
        return readings


class BadDay(RealEquipment, AutonomousSimulation):
    """Processes die, disks are wiped, clocks differ and drift, equipment is slow and fails, and orders come."""

    def __init__(self, seed, scenario=None):
        self.has_faults = scenario is None
        self.chance = chance = random.Random(f"day {seed}")
        self.scenario = scenario = scenario or random_site(seed)
        experiment = make_experiment(load_scenario(scenario, {}))
        if experiment.problem.schedule and cornered(experiment.problem):
            self.scenario = scenario = scenario | {"forbid": []}
            experiment = make_experiment(load_scenario(scenario, {}))
        self.plant, self.names = Plant(scenario, chance), experiment.problem.agents
        self.at, self.name_of, self.disks, self.wiped, self.restarts = (
            self.plant.at,
            self.names.__getitem__,
            {},
            set(),
            0,
        )
        self.install(experiment := experiment.fed_by(Feed.SENSORS).guarded(applies=True))
        # Equipment with one arm is there even before its first move.
        self.passing |= {name: set(arms) for name, arms in scenario["agents"].items() if len(arms) == 1}
        self.clocks = [(chance.uniform(-30, 30), chance.uniform(-19, 19) / (ROUNDS * ROUND_MS)) for _ in self.names]
        calls = UserCalls(None, None)
        sensors = {agent: Sensor(name, self.plant, calls) for agent, name in enumerate(self.names)}
        job = Job(experiment, sensors=sensors, actuators=dict.fromkeys(sensors, print))
        self.addresses = Addresses(experiment.fingerprint, self.names)
        super().__init__(job, job.state)
        for _ in range(chance.choice([0, 0, 1, 4])):
            party, start = chance.choice([*sensors, COORDINATOR]), chance.uniform(2000, FAULTS_END_MS - 8000)
            self.later(start, self.kill, party, start + chance.uniform(1, 8000), chance.random() < 0.25)
        for _ in range(chance.choice([0, 0, 1, 3])):
            start = chance.uniform(2000, FAULTS_END_MS - 15_000)
            event, *who = chance.choice(
                [[self.random_order], *([each, chance.choice([*sensors])] for each in (self.stop, self.deafen))]
            )
            self.later(start, event, *who, start + chance.uniform(1, 12_000))

    def may_stop(self):
        return self.has_faults and 2000 < self.now_ms < FAULTS_END_MS - 15_000

    def start_coordinator(self, state, addresses=None):
        super().start_coordinator(state, self.addresses)

    def kill(self, party, until_ms, wipes):
        if party not in self.down:
            self.down.add(party)
            self.later(until_ms, self.revive, party, wipes)

    def revive(self, party, wipes):
        self.down.remove(party)
        self.restarts += 1
        if party == COORDINATOR:
            state = self._job.state
            state.load(msgspec.msgpack.decode(msgspec.msgpack.encode(state.save())))
            self.start_coordinator(state)
            return
        if wipes:
            del self.parties[party]
        agent = self.parties[party] = self.new_agent(party)
        if wipes:
            self.disks[party] = {}
            self.wiped.add(party)
        elif self.disks.get(party):
            agent.restore({key: msgspec.msgpack.decode(row) for key, row in self.disks[party].items()}, self.now_ms)
        self._start(self.party(party))
        self.settle(agent)

    def party(self, number):
        party, self.plant.now_ms = super().party(number), self.now_ms
        self.plant.zero_ms = self._job.state.reports.zero_ms
        if number != COORDINATOR:
            offset_ms, drift = self.clocks[number]
            party.unix_ms = offset_ms + drift * min(self.now_ms, ROUNDS * ROUND_MS)
        return party

    def post(self, sender, receiver, payload, delay_ms):
        if not (sender == COORDINATOR and isinstance(message := decode(payload), Stop) and message.last):
            super().post(sender, receiver, payload, delay_ms)

    def _collect(self, party):
        self.save(party)
        super()._collect(party)

    def save(self, party):
        if isinstance(party, AutonomousAgent):
            rows, replaces = party.unsaved()
            disk = self.disks[party.number] = {} if replaces else self.disks.get(party.number, {})
            for key, row in rows.items():
                disk.pop(key, None) if row is None else disk.update({key: msgspec.msgpack.encode(row)})

    def _work(self, agent):
        self.save(agent)
        super()._work(agent)

    def play(self):
        with self.listening():
            while not self.coordinator.finished:
                self.step()
        return self

    def situations(self):
        return [self.parties[agent].pace.player.situations for agent in range(len(self.names))]

    def check_credit(self):
        """Returns how many readings were learnt."""
        learnt = 0
        for situation in itertools.chain(*self.situations()):
            groups = {group["name"]: group for group in self.plant.contexts[situation.post.context].get("groups", ())}
            for account in situation.accounts:
                assert not account.provisional
                known, means = account.settled(), np.ravel(groups[account.book.facts.group]["means"])
                for pulls, mean, squares, true in zip(known.pulls, known.means, known.squares, means, strict=True):
                    assert not pulls or (abs(mean - true) <= NOISE and squares <= pulls * NOISE**2), "wrong credit"
                learnt += sum(known.pulls) * account.is_read
        return learnt

    def check_sums(self, learnt):
        """Every reading reaches the coordinator once, and is learnt, or counted as set aside or dropped."""
        state = self._job.state
        reported, count, total = state.counts.autonomy, self.plant.count.total(), self.plant.total.total()
        assert state.pulls == ROUNDS and not state.counts.garbage
        assert (
            not reported.forbidden_rounds or self.events["broken and named"] or self.scenario["site"].get("safe_arms")
        )
        if self.wiped:
            assert reported.readings <= count
        elif "contexts" not in self.scenario:  # where an agent that misses the context cannot tell which readings count
            assert (reported.readings, round(reported.total, 6)) == (count, round(total, 6))
            assert round(state.outcome().records[0].totals[0], 6) == round(total, 6)
            set_aside = sum(sum(each.counts.values()) for each in state.records[0].set_aside.values())
            assert learnt + set_aside + reported.dropped.get("unconfirmed", 0) == count or "baseline" in self.scenario

    def check_best(self):
        """With no more rounds there are no more draws, and only signs of life are left to carry what is unsaid."""
        for party in self.parties.values():
            party._channels = None  # the faults end
        end_ms = self.now_ms + 2 * (len(self.names) + 1) * SILENCE_MS
        while self._events and self._events[0][0] < end_ms:
            self.step()
        for context in zip(*self.situations(), strict=True):
            terms = []
            for situation in context:
                theta = iter(situation.theta)
                for book in situation.post.books:
                    table = np.reshape(list(itertools.islice(theta, book.terms.size)), list(map(len, book.facts.arms)))
                    terms.append((book.table.scope, table - table.max()))

            def value(joint, terms=terms):
                return sum(table[tuple(joint[member] for member in scope)] for scope, table in terms)

            best = max(map(value, itertools.product(*(situation.arms for situation in context))))
            spread = sum(-table.min() for _, table in terms)
            assert value([situation.arm for situation in context]) >= best - 1e-8 * spread, "not at the best of θ"


def play_schedule(seed):
    """Returns what happened, so that a caller can see that the schedules are not idle."""
    day = BadDay(seed).play()
    day.check_sums(learnt := day.check_credit())
    is_plain = day.scenario["coordination"]["method"] == "exact" and not day.scenario["forbid"]
    if is_plain:
        day.check_best()
    dropped = day._job.state.counts.autonomy.dropped.get("unconfirmed", 0)
    rules, wipes = len(day.scenario["forbid"]), len(day.wiped)
    return day.events + Counter(
        learnt=learnt, dropped=dropped, best=int(is_plain), rules=rules, restarts=day.restarts, wipes=wipes
    )
