"""Agents that apply their own arms, as a turbine's computer drives its own yaw motor.

python apply_arm.py
matsnet agent site/agent-pump --apply apply_arm:move
"""

import matsnet

positions = {}


def move(agent, arm):  # an `async def` works too
    """Called once a sweep. The round is played only after it has returned."""
    if positions.get(agent) != arm:
        positions[agent] = arm
        print(f"{agent} moves to {arm}")


if __name__ == "__main__":
    result = matsnet.run("pump-valve", rounds=200, apply=move)
    print(result.recommended_arm)
