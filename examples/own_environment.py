"""Your own simulator or hardware behind the coordinator.

python own_environment.py
matsnet run own_environment.yaml --environment own_environment:Greenhouse
"""

import asyncio
import random
from pathlib import Path

import matsnet


class Greenhouse:
    def __init__(self):
        self.sensor = random.Random(1)

    async def pull(self, arms):  # a plain `def` works too
        await asyncio.sleep(0)  # real equipment would set its arms here, and wait for them to take effect
        temperature = 16 + 4 * arms["heater"] - (3 if arms["vent"] == "open" else 0)
        comfort = -abs(temperature - 21) + self.sensor.gauss(0, 0.5)
        if self.sensor.random() < 0.05:
            comfort = None  # a missing reading is skipped
        return {"comfort": comfort, "fuel": -0.2 * arms["heater"]}


if __name__ == "__main__":
    result = matsnet.run(Path(__file__).with_suffix(".yaml"), environment=Greenhouse())
    print(result.recommended_arm)
