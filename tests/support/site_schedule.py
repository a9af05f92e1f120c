"""One random site under one random schedule of faults and edits, in virtual time, with its own book-keeping.

A sensor's value is a hash of the round and of the arms that its group's equipment is really at. So a reward that is
credited to other arms, or to another round, cannot match.
"""

import random
import zlib
from collections import Counter, defaultdict
from itertools import count, product
from math import isclose, isnan

from real_equipment import PARTNER_MS, RealEquipment

import matsnet
from matsnet.agents.hardware import Sensor
from matsnet.coordinator.events import Played
from matsnet.coordinator.protocol.addresses import Addresses
from matsnet.coordinator.store import run_state
from matsnet.coordinator.store.carry_over import carry_over
from matsnet.coordinator.store.journal import Journal, JournalReader
from matsnet.coordinator.tally.trial_record import trajectory_sha256
from matsnet.core.errors import Refused
from matsnet.engines.job import Job
from matsnet.engines.sim import Simulation
from matsnet.experiment.experiment import make_experiment
from matsnet.experiment.feed import Feed


def value(context, group, arms, number):
    return zlib.crc32(repr((context, group, sorted(arms.items()), number)).encode()) / 2**32


def context_in(scenario, number):
    names = sorted(scenario.get("contexts", ()))
    return names[zlib.crc32(str(number).encode()) % len(names)] if names else None


def groups_in(scenario):
    return {name: each["groups"] for name, each in scenario.get("contexts", {None: scenario}).items()}


def random_site(chance):
    agents = {name: ["safe", "x", "y"][: chance.choice([2, 2, 3])] for name in "abcd"[: chance.randint(2, 4)]}
    serial = count()

    def groups():
        sizes = [chance.randint(1, 2) for _ in range(chance.randint(1, 3))]
        return [{"name": f"m{next(serial)}", "agents": chance.sample(list(agents), size)} for size in sizes]

    situations = {"day": {"groups": groups()}, "night": {"groups": groups() if chance.random() < 0.7 else []}}
    return {
        "agents": agents,
        **({"contexts": situations} if chance.random() < 0.5 else {"groups": groups()}),
        "rounds": chance.choice([5, 9]),
        "seed": chance.randrange(1000),
        "policy": chance.choice(["auto", "mats"]),
        "coordination": {"hold": chance.choice([0, 1.5]), **chance.choice([{}] * 5 + [{"method": "max-sum"}])},
        "site": {
            "safe_arms": {name: "safe" for name in agents if chance.random() < 0.4},
            "partner_seconds": PARTNER_MS / 1000,
        },
        **({"baseline": {"share": 0.3, "arms": "x"}} if chance.random() < 0.3 else {}),
    }


def random_rules(scenario, chance):
    """Which leave `x` to all."""
    agents = scenario["agents"]
    sizes = (min(chance.choice([2, 2, 2, 3]), len(agents)) for _ in range(chance.choice([0, 1, 2, 5])))
    rules = [{name: chance.choice(agents[name]) for name in chance.sample(list(agents), size)} for size in sizes]
    return [rule for rule in rules if set(rule.values()) != {"x"}]


def random_network(chance):
    faults = {
        "loss": chance.choice([0, 0.2]),
        "jitter_ms": chance.choice([0, 20]),
        "duplicates": chance.choice([0, 0.3]),
    }
    return chance.choice([{}, faults, faults, faults | {"deadline_ms": chance.choice([15, 200])}])


def edited(scenario, chance, new_name):
    """A copy with more rounds, and mostly another change. Every context keeps its name."""
    agents = {name: list(arms) for name, arms in scenario["agents"].items()}
    groups = {name: [dict(group) for group in some] for name, some in groups_in(scenario).items()}
    first, someone = next(iter(groups.values())), chance.choice(list(agents))
    match chance.choice(["rounds", "add agent", "remove agent", "add arm", "remove arm", "remove group", "reorder"]):
        case "add agent":
            agents = {new_name: ["safe", "x"]} | agents
            first.insert(0, {"name": f"of {new_name}", "agents": [someone, new_name]})
        case "remove agent" if any(someone not in group["agents"] for group in first):
            del agents[someone]
            groups = {name: [each for each in some if someone not in each["agents"]] for name, some in groups.items()}
        case "add arm":
            agents[someone].insert(0, f"arm {new_name}")
        case "remove arm":
            agents[someone] = [arm for arm in agents[someone] if arm in ("safe", "x")]
        case "remove group" if len(first) > 1:
            first.pop(0)
        case "reorder":
            agents = {name: arms[::-1] for name, arms in reversed(agents.items())}
            first[:] = [group | {"agents": group["agents"][::-1]} for group in reversed(first)]
    problem = (
        {"groups": groups[None]} if None in groups else {"contexts": {k: {"groups": v} for k, v in groups.items()}}
    )
    safe_arms = {name: arm for name, arm in scenario["site"]["safe_arms"].items() if name in agents}
    forbid = [rule for rule in scenario.get("forbid", ()) if all(rule[name] in agents.get(name, ()) for name in rule)]
    site = scenario["site"] | {"safe_arms": safe_arms}
    return scenario | problem | {"agents": agents, "rounds": scenario["rounds"] + 2, "site": site, "forbid": forbid}


def sensed(scenario):
    return make_experiment(matsnet.load(scenario)).fed_by(Feed.SENSORS).guarded(applies=True)


class Meter:
    """On each machine: it reads the groups of which this agent is the first by name."""

    def __init__(self, site):
        self.site = site

    def call(self, who, what, function):
        return function()

    def read(self, agent, round, context):
        site = self.site
        mine = [group for group in groups_in(site.scenario)[context] if min(group["agents"]) == agent]
        at = site.at
        return {
            each["name"]: value(context, each["name"], {name: at.get(name) for name in each["agents"]}, round)
            for each in mine
        }

    def context(self, agent):
        return context_in(self.site.scenario, self.site.coordinator.state.pulls)


class Site(RealEquipment, Simulation):
    usual_ms, failing_share = 5, 0.01

    def __init__(self, scenario, folder=None, chance=None):
        self.scenario, self.folder, self.chance = scenario, folder, chance
        self.numbers = {name: number for number, name in enumerate(scenario["agents"])}
        self.at, self.rewards, self.rounds = dict.fromkeys(self.numbers, "x"), defaultdict(list), []
        self.happened, self.lost_readings, self.held = Counter(), 0, {}
        self.experiment, self.journal = sensed(scenario), None
        self.install(self.experiment)
        self.job = Job(self.experiment, actuators={}, sensors={})
        for name in self.numbers:
            self._equip(name)
        super().__init__(self.job, self._recovered())

    def start_coordinator(self, state, addresses=None):
        """That of a deployment, which is the only kind that an operator can give orders to."""
        super().start_coordinator(state, addresses or Addresses(self.experiment.fingerprint, list(self.numbers)))

    def _equip(self, name):
        self.job.actuators[self.numbers[name]] = print
        self.job.sensors[self.numbers[name]] = Sensor(name, Meter(self), Meter(self))

    def name_of(self, number):
        return list(self.numbers)[number]

    def may_stop(self):
        return "deadline_ms" not in self.scenario["network"] and self.events["failed move"] < 2

    def revive(self, number, wipes):
        self.down.discard(number)
        self.start_agent(number)
        self.settle(self.parties[number])

    def cut_off(self, equipment, number, is_cut_off):
        if (agent := self.parties[number]).equipment is equipment and number not in self.down:
            agent.cut_off(is_cut_off, self.now_ms)
            self.settle(agent)

    def _recovered(self):
        self.close()
        self.journal = self.folder and Journal(self.folder, "site")
        state = run_state.RunState(self.experiment, self.journal)
        state._compact_every, enter = 4, state.enter
        state.enter = lambda event: (isinstance(event, Played) and self._book(state, event), enter(event))
        return state

    def _book(self, state, event):
        ((seen, _),) = event.rounds
        context, number = self.experiment.contexts[seen.context], state.pulls
        self.rounds.append(number)
        assert context.name == context_in(self.scenario, number)
        arms, is_baseline = context.graph.named(seen.arms), state.experience.plays_baseline(seen.context)
        assert self.held.items() & self.pins.items() <= arms.items(), "a pin is not kept"
        self.held = dict(self.pins)
        unsure = {*event.unsure, *(() if is_baseline else state.experience.holds(seen.context)[0].unsure)}
        for index, (group, reward) in enumerate(zip(groups_in(self.scenario)[context.name], seen.rewards, strict=True)):
            local = {name: arms[name] for name in group["agents"]}
            if index in unsure or isnan(reward):
                self.lost_readings += 1
                continue
            assert reward == value(context.name, group["name"], local, number + 1), "credited to the wrong arms"
            if not is_baseline:
                self.rewards[context.name, group["name"], frozenset(local.items())].append(reward)

    def post(self, sender, receiver, payload, delay_ms):
        # A broker's restart loses the messages that start a party, too.
        lost = self.chance and not self.coordinator.state.experience.complete and self.chance.random() < 0.02
        if not lost and receiver in self.parties:
            super().post(sender, receiver, payload, delay_ms)

    def command(self, action, name, arm):
        self.held = {}  # the round that is being played need not have the pin
        super().command(action, name, arm)

    def restart_coordinator(self, *, edit=False):
        if edit:
            old = run_state.RunState(self.experiment, JournalReader(self.folder))
            self.scenario = edited(self.scenario, self.chance, f"n{self.happened['edit']}")
            self.experiment = sensed(self.scenario)
            self.journal.compact(carry_over(old, self.experiment).state.save())
            alive, self.held = self._local_arms(), {}
            self.pins = {name: arm for name, arm in self.pins.items() if arm in self.scenario["agents"].get(name, ())}
            self.warnings += self.experiment.warnings
            self.rewards = defaultdict(list, {key: some for key, some in self.rewards.items() if key in alive})
        else:
            (self.folder / "journal.new").write_bytes(b"half a compaction")
            with self.journal.path.open("ab") as file:
                file.write(b"\x30\0\0\0torn"[: self.chance.randrange(9)])
        added = [name for name in self.scenario["agents"] if name not in self.numbers]
        for name in added:
            self.numbers[name] = len(self.numbers)
            self._equip(name)
        fingerprint = self.coordinator.addresses.fingerprint
        self.start_coordinator(self._recovered(), Addresses(fingerprint, list(self.scenario["agents"]), self.numbers))
        for name in added:
            self.start_agent(self.numbers[name])

    def misfortune(self):
        chance, name = self.chance, self.chance.choice(list(self.scenario["agents"]))
        kind = chance.choice(["agent", "safe arm", "coordinator", "edit", "stop", "deaf", "order"])
        number, until_ms = self.numbers[name], self.now_ms + chance.choice([5, 300, 15_000]) * chance.random()
        if kind in ("coordinator", "edit"):
            self.restart_coordinator(edit=kind == "edit")
        elif kind == "safe arm" and name in self.scenario["site"]["safe_arms"]:
            self.cut_off(equipment := self.parties[number].equipment, number, True)
            self.later(until_ms, self.cut_off, equipment, number, False)
            if chance.random() < 0.3:
                self.deafen(number, until_ms)
        elif kind == "stop" and self.may_stop():
            self.stop(number, until_ms)
        elif kind == "deaf":
            self.deafen(number, until_ms)
        elif kind == "order":
            self.random_order(until_ms)
        elif number not in self.down:
            self.revive(number, False)
            kind = "agent"
        self.happened[kind] += 1

    def play(self, most_steps=300_000):
        with self.listening():
            return self._play(most_steps)

    def _play(self, most_steps):
        for _ in range(most_steps):
            if self.coordinator.finished:
                return self
            unlucky = self.chance and self.happened.total() < 5 and self.chance.random() < 0.015
            if unlucky and not self.coordinator.state.experience.complete:
                self.misfortune()
            try:
                self.step()
            except Refused as error:
                assert "the scenario has no agent" in str(error)
        raise AssertionError("the run did not end")

    def close(self):
        if self.journal:
            self.journal.close()
            self.journal = None

    def _local_arms(self):
        """In the order of the coordinator's statistics."""
        return [
            (context.name, graph.groups[table.group].name, frozenset(arms))
            for context, plan in zip(self.experiment.contexts, self.experiment.plans, strict=True)
            for graph in [context.graph]
            for table in plan.tables
            for arms in product(*([(graph.agents[each], arm) for arm in graph.arms[each]] for each in table.scope))
        ]

    def check(self):
        assert self.rounds == list(range(self.scenario["rounds"]))
        assert "deadline_ms" in self.scenario.get("network", {}) or not self.lost_readings
        stored = run_state.RunState(self.experiment, JournalReader(self.folder)).experience
        for arm, key in enumerate(self._local_arms()):
            rewards = self.rewards[key]
            assert stored.statistics.pulls[arm] == len(rewards)
            assert isclose(stored.statistics.means[arm], sum(rewards) / max(len(rewards), 1))
        for position, name in enumerate(self.scenario["agents"]):
            agent, may_be_away = self.parties[self.numbers[name]], self.events["stop"] or self.happened["safe arm"]
            if getattr(agent, "assignment", None) and agent.finished:
                assert agent.assignment.beliefs.statistics.pack() == stored.totals(position)
            else:
                assert may_be_away or self.events["safe"] or self.happened["deaf"]

    @property
    def trajectory(self):
        return trajectory_sha256(self.coordinator.state.outcome().records)


def play_schedule(seed, folder):
    """Raises if anything is lost, counted twice or credited wrongly. Returns what the schedule had in it."""
    chance = random.Random(seed)
    scenario, network = random_site(chance), random_network(chance)
    if "deadline_ms" not in network and "method" not in scenario["coordination"]:
        scenario["forbid"] = random_rules(scenario, chance)
        scenario["forbid"] += [{name: "y"} for name, arms in scenario["agents"].items() if "y" in arms and seed % 7 < 2]
    site = Site(scenario | {"network": network}, folder, chance)
    try:
        site.play().check()
    finally:
        site.close()
    if not (site.happened["edit"] or site.events["pin"] or "deadline_ms" in network):
        assert site.trajectory == Site(scenario).play().trajectory
    features = [key for key in ("contexts", "baseline", "forbid") if scenario.get(key)] + ["deadline"] * (
        "deadline_ms" in network
    )
    return (site.happened | site.events) + Counter(features) + Counter(rounds=len(site.rounds))
