"""A round over MQTT and in sim, against the same messages with no learning in them."""

from statistics import median

from common import check, finish, note, open_broker, seconds_a_round, yardstick

import matsnet

ROUNDS, PASSES = 400, 3


def round_ms(**options):
    return 1000 * seconds_a_round(matsnet.run("bernoulli-chain", **{"rounds": ROUNDS, **options}))


for kind in ("mosquitto", "amqtt"):
    with open_broker(kind) as port:
        url = f"mqtt://127.0.0.1:{port}"
        # Interleaved, because the machine's speed drifts.
        passes = [
            (
                yardstick("mqtt_floor", port, 10, ROUNDS),
                round_ms(broker=url),
                round_ms(broker=url, trials=50),
                round_ms(engine="sim", rounds=2000),
            )
            for _ in range(PASSES)
        ]
    floor, one, fifty, sim = map(median, zip(*passes, strict=True))
    note(f"{kind}: floor {floor:.2f} ms, one trial {one:.2f} ms, 50 trials {fifty:.2f} ms, sim {sim:.3f} ms a round")
    check(f"{kind}: a round, over the floor", one / floor, at_most=1.2)
    check(f"{kind}: 50 trials, over one", fifty / one, at_most=3)
    if kind == "mosquitto":
        check("sim's rounds in the time of 100 of the floor's", 100 * floor / sim, at_least=1000)
finish()
