# SPDX-License-Identifier: Apache-2.0
"""A ZeroMQ publisher or subscriber, for any transport.

The publisher greets until its input has a line.  Then it sends the numbered
messages and prints the processor seconds that they took, and it ends with its
input.  A subscriber prints "ready" at the first greeting, and "complete" once
it has had every message in order."""

import argparse
import select
import sys
import time

import zmq

SIZE = 100
SPACING = 0.01  # Seconds between messages.
GREETING = b"hello"
RATE_LIMIT = 100_000  # In kbit/s.  ZeroMQ holds PGM to 100 by default.


def message(number: int) -> bytes:
    return b"%0*d" % (SIZE, number)


def publish(endpoint: str, count: int) -> None:
    with zmq.Context() as context, context.socket(zmq.PUB) as sock:
        sock.setsockopt(zmq.RATE, RATE_LIMIT)
        sock.setsockopt(zmq.LINGER, 0)
        sock.bind(endpoint)
        while not select.select([sys.stdin], [], [], 0.2)[0]:
            sock.send(GREETING)

        start = time.process_time()
        for number in range(count):
            sock.send(message(number))
            time.sleep(SPACING)
        print(time.process_time() - start, flush=True)
        sys.stdin.read()


def subscribe(endpoint: str, count: int) -> None:
    with zmq.Context() as context, context.socket(zmq.SUB) as sock:
        sock.setsockopt(zmq.SUBSCRIBE, b"")
        sock.connect(endpoint)
        sock.recv()
        print("ready", flush=True)

        for number in range(count):
            while (received := sock.recv()) == GREETING:
                pass
            if received != message(number):
                sys.exit(f"expected message {number}, not {received!r}")
        print("complete", flush=True)


if __name__ == "__main__":
    ROLES = {"publish": publish, "subscribe": subscribe}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("role", choices=ROLES)
    parser.add_argument("endpoint")
    parser.add_argument("count", type=int)
    args = parser.parse_args()
    ROLES[args.role](args.endpoint, args.count)
