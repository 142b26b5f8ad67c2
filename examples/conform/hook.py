#!/usr/bin/env python3
"""A hook for `fats conform transmitter`, which works the panel of `fats transmit`.

    mkfifo panel
    fats transmit --config spt.toml --json <> panel > events.jsonl &
    FATS_PANEL=panel FATS_EVENTS=events.jsonl fats conform transmitter --hook hook.py ...

For a real device, drive the lab's relays and read its sensors instead.
"""

import json
import os
import sys
from pathlib import Path

YES, NO, CANNOT = 0, 10, 3


def work_panel(words: list[str]) -> int:
    """Each event has three words: its condition, `new` or `restore`, and its zone."""
    lines = [
        f"{'restore ' if transition == 'restore' else ''}{condition} {zone}\n"
        for condition, transition, zone in zip(words[::3], words[1::3], words[2::3], strict=True)
    ]
    # Without O_NONBLOCK, this would wait for ever if the transmitter were not running.
    with open(os.open(os.environ["FATS_PANEL"], os.O_WRONLY | os.O_NONBLOCK), "w") as panel:
        panel.writelines(lines)
    return YES


def indications() -> dict[str, object]:
    """What the transmitter shows now."""
    shown: dict[str, object] = {"fire": "off", "fault": "off", "fault_output_open": False}
    for line in Path(os.environ["FATS_EVENTS"]).read_text().split("\n")[:-1]:
        if (record := json.loads(line))["kind"] == "indications":
            shown = record
    return shown


def main(words: list[str]) -> int:
    match words:
        case ["raise", *events]:
            return work_panel(events)
        case ["lamps", fire, fault]:
            shown = indications()
            return YES if shown["fire"] == fire and fault in ("any", shown["fault"]) else NO
        case ["fault-output-is-open"]:
            return YES if indications()["fault_output_open"] else NO
        case _:
            return CANNOT


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
