"""JSON lines to the centre."""

import json

from harness import ack, event, read_until
from stations import centre_port, connect, deliver, is_silent

FLAGS = ["--any-account", "--json-lines", "127.0.0.1:0"]


def next_message(centre):
    """Acknowledges the lines before it."""
    while True:
        [line] = read_until(centre, b"\n").decode().splitlines()
        if (record := json.loads(line))["kind"] == "message":
            return record
        centre.sendall(b'{"ack": %d}\n' % record["id"])


def test_a_record_comes_again_under_its_id_until_it_is_acknowledged(receive):
    receiver, label = receive(*FLAGS, "--mode", "pass-through"), 'a\u2028{"kind":1}\u0085'
    with connect(receiver.port()) as panel:
        panel.sendall(event(1, f"NFA1^{label}^"))
        with connect(centre_port(receiver)) as centre:
            first = next_message(centre)
        assert first["events"][0]["text"] == label and is_silent(panel)
        with connect(centre_port(receiver)) as centre:
            assert next_message(centre) == first
            centre.sendall(b'{"ack": %d}\n' % first["id"])
            assert read_until(panel) == ack(1)


def test_a_client_that_answers_anything_else_is_dropped_and_loses_nothing(receive):
    receiver = receive(*FLAGS)
    deliver(receiver.port(), 1)
    with connect(centre_port(receiver)) as centre:
        first = next_message(centre)
        centre.sendall(b"OK\n")
        receiver.wait_for("must answer each line")
    with connect(centre_port(receiver)) as centre:
        assert next_message(centre) == first
