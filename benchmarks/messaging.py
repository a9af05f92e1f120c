"""A round over MQTT and in sim, against the same messages over bare sockets with no learning in them."""

import os
from statistics import median, quantiles

from common import check, finish, note, open_broker, seconds_a_round, yardstick

import matsnet

ROUNDS, PASSES = 500, 9


def round_ms(library="aiomqtt", **options):
    os.environ["MATSNET_MQTT"] = library
    return 1000 * seconds_a_round(matsnet.run("bernoulli-chain", **{"rounds": ROUNDS, **options}))


with open_broker() as port:
    url = f"mqtt://127.0.0.1:{port}"
    # Interleaved, because the machine's speed drifts.
    passes = [
        {
            "bare sockets": yardstick("socket_floor", port, 10, 2 * ROUNDS),
            "aiomqtt": round_ms(broker=url),
            "gmqtt": round_ms("gmqtt", broker=url),
            "sim": round_ms(engine="sim"),
        }
        for _ in range(PASSES)
    ]
    fifty = median(round_ms(broker=url, trials=50, rounds=200) / round_ms(broker=url, rounds=200) for _ in range(3))
    slow_floor = yardstick("mqtt_floor", port, 10, ROUNDS) / round_ms(engine="sim", rounds=2000)
note(", ".join(f"{name} {median(each[name] for each in passes):.2f} ms" for name in passes[0]))
for library, target in (("aiomqtt", 2.2), ("gmqtt", 1.5)):
    low, middle, high = quantiles(each[library] / each["bare sockets"] for each in passes)
    check(f"{library}: a round, over bare sockets", middle, at_most=target)
    note(f"quartiles {low:.2f} and {high:.2f}")
check("50 trials, over one", fifty, at_most=3)
check("sim's rounds while aiomqtt alone carries 100", 100 * slow_floor, at_least=1000)
with open_broker("amqtt") as port:
    note(f"on amqtt: {round_ms(broker=f'mqtt://127.0.0.1:{port}'):.1f} ms")
finish()
