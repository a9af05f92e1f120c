"""The sim engine, opened up: every message and pull is kept, and parties can be killed."""

import matsnet
from matsnet.coordinator.books import Books
from matsnet.coordinator.experiment import Experiment
from matsnet.coordinator.scorecard import trajectory_sha256
from matsnet.core.messages import decode
from matsnet.engines.job import Job
from matsnet.engines.sim import Simulation


class Watched(Simulation):
    def __init__(self, scenario, overrides=None, journal=None):
        self.experiment = Experiment(matsnet.load(scenario, overrides))
        self.sent, self.paid = [], {}
        self.drops = lambda: False
        plant = self.experiment.plant(0)
        pull = plant.pull

        def noting(pulls):
            rewards = pull(pulls)
            self.paid |= {
                (trial, number): (arms, row) for (trial, number, arms), row in zip(pulls, rewards, strict=True)
            }
            return rewards

        plant.pull = noting
        super().__init__(Job(self.experiment), Books(self.experiment, journal))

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
        return trajectory_sha256(self.coordinator.books.outcome().cards)
