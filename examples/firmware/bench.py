"""Runs the firmware under QEMU against two real receivers, and measures it.

Usage: bench.py FATS FIRMWARE
"""

import json
import re
import secrets
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bridge import Bridge, Route

ACCOUNT = "1234"
TS50136, DC09 = 0, 1
PRIMARY, BACKUP = 0, 1
FLASH_LEN = 40 * 4096
STEADY = 2
QUEUED = range(2, 34)
MAX_FLASH_BYTES, MAX_HEAP_BYTES = 96 * 1024, 16 * 1024


def check(holds: bool, claim: str) -> None:
    print("ok:" if holds else "FAILED:", claim, file=sys.stderr)
    if not holds:
        sys.exit(1)


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True, timeout=60).stdout


@contextmanager
def receiver(fats: Path, data: Path, *flags: str) -> Iterator[list[int]]:
    """Runs `fats receive`, and gives its ports for the primary and the backup path."""
    log = data.with_suffix(".log")
    listen = ["--listen", "127.0.0.1:0", "--listen-backup", "127.0.0.1:0"]
    command = [str(fats), "receive", *listen, "--data-dir", str(data), *flags]
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            deadline = time.monotonic() + 20
            while len(ports := re.findall(r"listening on \S+:(\d+) ", log.read_text())) < 2:
                if process.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"the receiver did not start:\n{log.read_text()}")
                time.sleep(0.02)
            yield [int(port) for port in ports]
        finally:
            process.kill()


def fires(fats: Path, data: Path) -> list[tuple[str, str, int]]:
    """The protocol, path and zone of each encrypted fire alarm in a receiver's log."""
    records = map(json.loads, output(fats, "log", "--data-dir", data, "--json").splitlines())
    return [
        (record["protocol"], record["path"], int(event["zone"]))
        for record in records
        if record["kind"] == "message" and record["account"] == ACCOUNT and record["encrypted"]
        for event in record["events"]
        if event["code"] == "FA"
    ]


def flash_bytes(firmware: Path) -> int:
    """The length of the image as flashed: vectors, code, constants and the data's first values."""
    elf = firmware.read_bytes()
    (table,), (size, count) = struct.unpack_from("<I", elf, 28), struct.unpack_from("<HH", elf, 42)
    segments = [struct.unpack_from("<5I", elf, table + index * size) for index in range(count)]
    loaded = [(at, at + length) for kind, _, _, at, length in segments if kind == 1 and length]
    return int(max(end for _, end in loaded) - min(start for start, _ in loaded))


def exercise(fats: Path, firmware: Path, folder: Path, ports: dict[Route, int]) -> list[Bridge]:
    """Powers the unit up three times, and ends each run with a power cut."""
    with Bridge(firmware, folder, ports) as first:
        first.run_until(lambda: first.commissioned and len(first.answered) == len(ports))
        first.report(1)
        first.run_until(lambda: len(first.delivered) == 1 and first.fire_lamp == STEADY)
        check(
            fires(fats, folder / "first") == [("ts50136-9", "primary", 1)],
            "it commissions, and a fire alarm is acknowledged over TS 50136-9",
        )
        first.cut = set(ports)
        for zone in QUEUED:
            first.report(zone)
        first.run_until(lambda: first.tried == set(ports))
        first.measure()
        check(
            (len(first.accepted), len(first.delivered)) == (1 + len(QUEUED), 1),
            f"with every route cut, it queues {len(QUEUED)} alarms and tries all four routes",
        )

    with Bridge(firmware, folder, ports) as second:
        second.cut = set(ports) - {(BACKUP, DC09)}
        second.run_until(lambda: len(second.delivered) == len(QUEUED))
        second.measure()
        check(
            fires(fats, folder / "second") == [("dc09", "backup", zone) for zone in QUEUED],
            "after a power cut they all arrive, in order, over DC-09 on the backup path",
        )

    with Bridge(firmware, folder, ports) as third:
        third.cut = set(ports) - {(BACKUP, TS50136)}
        third.report(99)
        third.run_until(lambda: third.accepted[0] in third.delivered)
        third.measure()
        check(
            fires(fats, folder / "first")[1:] == [("ts50136-9", "backup", 99)]
            and not third.commissioned,
            "after another, it uses the stored master set on the backup path",
        )
    return [first, second, third]


def main(fats: Path, firmware: Path) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        secret = output(fats, "site", "issue", ACCOUNT, "--data-dir", folder / "first").strip()
        device_id, key, log_key = (secrets.token_bytes(16) for _ in range(3))
        text = f"{ACCOUNT}\n{secret}".encode()
        (folder / "settings").write_bytes(device_id + key + log_key + text)
        dc09 = ["--account", f"{ACCOUNT}={key.hex()}"]
        (folder / "flash").write_bytes(b"\xff" * FLASH_LEN)
        receivers = [
            stack.enter_context(receiver(fats, folder / "first")),
            stack.enter_context(receiver(fats, folder / "second", *dc09)),
        ]
        ports = {(p, r): receivers[r][p] for p in (PRIMARY, BACKUP) for r in (TS50136, DC09)}
        runs = exercise(fats, firmware, folder, ports)

    flash, heap = flash_bytes(firmware), max(run.peak_heap for run in runs)
    stack_bytes = max(run.peak_stack for run in runs)
    print(json.dumps({"peak_stack_bytes": stack_bytes}))
    print(json.dumps({"flash_bytes": flash, "peak_heap_bytes": heap}), flush=True)
    if flash > MAX_FLASH_BYTES or heap > MAX_HEAP_BYTES:
        sys.exit(f"the limits are {MAX_FLASH_BYTES} bytes of flash and {MAX_HEAP_BYTES} of heap")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
