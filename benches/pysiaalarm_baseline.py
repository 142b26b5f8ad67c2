"""pysiaalarm's side of scripts/bench, which drives it with one JSON value a line.

The first line maps each account to its key, or to null. In `parse` mode each further line is a list
of frames in hex, and is answered with the replies and the processor time that they took. In `serve`
mode it prints the port of its TCP server, which runs until the input ends.
"""

import asyncio
import json
import sys
import time

from pysiaalarm.account import SIAAccount
from pysiaalarm.aio.server import SIAServerTCP
from pysiaalarm.event import SIAEvent
from pysiaalarm.utils.counter import Counter


def parse(accounts: dict[str, SIAAccount]) -> None:
    for request in sys.stdin:
        lines = [bytes.fromhex(frame).decode("ascii").strip() for frame in json.loads(request)]
        start = time.thread_time()
        replies = [SIAEvent.from_line(line, accounts).create_response() for line in lines]
        seconds = time.thread_time() - start
        print(json.dumps({"seconds": seconds, "replies": b"".join(replies).hex()}), flush=True)


async def serve(accounts: dict[str, SIAAccount]) -> None:
    async def discard(_: SIAEvent) -> None:
        pass

    handler = SIAServerTCP(accounts, discard, Counter())
    server = await asyncio.start_server(handler.handle_line, "127.0.0.1", 0, backlog=1024)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


def main() -> None:
    keys: dict[str, str | None] = json.loads(sys.stdin.readline())
    accounts = {account: SIAAccount(account, key) for account, key in keys.items()}
    if sys.argv[1] == "serve":
        asyncio.run(serve(accounts))
    else:
        parse(accounts)


if __name__ == "__main__":
    main()
