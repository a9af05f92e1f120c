"""The sim engine, opened up: every message and pull is kept, and parties can be killed."""

import matsnet
from matsnet.coordinator.store.run_state import RunState
from matsnet.coordinator.tally.trial_record import trajectory_sha256
from matsnet.core.wire.messages import decode
from matsnet.engines.job import Job
from matsnet.engines.sim import Simulation
from matsnet.experiment.experiment import make_experiment


class Watched(Simulation):
    def __init__(self, scenario, overrides=None, journal=None, actuators=None):
        self.experiment = make_experiment(matsnet.load(scenario, overrides))
        self.sent, self.paid = [], {}
        self.drops = lambda: False
        play = self.experiment.play

        def noting(pulls):
            rounds = play(pulls)
            self.paid |= {(pull.trial, pull.round): seen for pull, (seen, _) in zip(pulls, rounds, strict=True)}
            return rounds

        vars(self.experiment)["play"] = noting
        super().__init__(Job(self.experiment, actuators=actuators or {}), RunState(self.experiment, journal))

    def post(self, sender, receiver, payload, delay_ms):
        self.sent.append((sender, receiver, payload))
        if not self.drops():
            super().post(sender, receiver, payload, delay_ms)

    def play(self, between_steps=lambda: None, most_steps=2_000_000):
        for _ in range(most_steps):
            if self.coordinator.finished:
                return self
            between_steps()
            if not self.coordinator.finished:
                self.step()
        raise AssertionError("the run did not end")

    @property
    def messages(self):
        return [(sender, receiver, decode(payload)) for sender, receiver, payload in self.sent]

    @property
    def trajectory(self):
        return trajectory_sha256(self.coordinator.state.outcome().records)
