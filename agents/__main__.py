"""The agent process of a local run. Its orders, secrets included, come on standard input."""

import os
import sys

from msgspec import structs

from matsnet.agents.process import Hosted, host
from matsnet.core.errors import MatsnetError
from matsnet.core.process.own_code import code_from_parent
from matsnet.core.records import from_plain
from matsnet.link.access import Access
from matsnet.link.lifeline import read_orders
from matsnet.link.mqtt import run_loop


def main() -> None:
    orders = read_orders(on_orphaned=lambda: os._exit(0))
    shared = from_plain(Access, orders["access"])
    agents = [Hosted(structs.replace(shared, party=number, name=name)) for number, name in orders["agents"]]
    try:
        run_loop(host(agents, code_from_parent(*orders["code"])))
    except MatsnetError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
