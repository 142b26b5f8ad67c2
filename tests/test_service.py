"""Running as a service: systemd, metrics and health."""

import json
import os
import signal
import socket
import subprocess

import pytest

from harness import FATS, ROOT, event, eventually, program, read_until
from stations import centre_port, connect, deliver, get, metric


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_systemd_hears_of_readiness_life_and_the_end(start, data_dir, tmp_path, how):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(path := str(tmp_path / "notify"))
        manager.settimeout(20)
        flags = ["--listen", "127.0.0.1:0", "--data-dir", data_dir, "--any-account"]
        env = {**os.environ, "NOTIFY_SOCKET": path, "WATCHDOG_USEC": "300000"}
        receiver = start("receive", *flags, env=env)
        notices = (manager.recv(99).strip() for _ in range(1000))
        assert next(notices) == b"READY=1"
        deliver(receiver.port(), 1)
        assert [next(notices), next(notices)] == [b"WATCHDOG=1"] * 2
        receiver.popen.send_signal(how)
        assert b"STOPPING=1" in notices
        assert receiver.popen.wait(20) == 0


def test_systemd_accepts_the_unit(tmp_path):
    text = (ROOT / "packaging" / "fats.service").read_text()
    (unit := tmp_path / "fats.service").write_text(text.replace("/usr/local/bin/fats", FATS))
    command = [program("systemd-analyze"), "verify", "--man=no", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "fats.service" not in done.stderr, done.stderr


def test_metrics_count_and_health_follows_the_centre(station):
    rct = station(centre='json_lines = "127.0.0.1:0"\ntimeout = "6s"')
    rct.fats("site", "add", "1234")
    receiver = rct.run().process
    assert get(receiver, "/other")[0] == 404
    with connect(rct.ports["backup"]) as panel:
        panel.sendall(event(1, account="9999") + event(2) + event(2))
        read_until(panel)
        names = ["heard_total", "messages_total", "rejected_total", 'connections{listener="1"}']
        assert [metric(receiver, name) for name in names] == [2, 1, 1, 1]
    eventually(lambda: get(receiver, "/health") == (503, "the centre does not answer\n"))
    eventually(lambda: "Fault: centre-link" in rct.fats("status").stdout)
    with connect(centre_port(receiver)) as centre:
        centre.sendall(b'{"ack": %d}\n' % json.loads(read_until(centre, b"\n"))["id"])
        eventually(lambda: get(receiver, "/health") == (200, "ok\n"))
        eventually(lambda: "Fault" not in rct.fats("status").stdout)
