"""Configured receivers and transmitters, and the panels and cables around them."""

import re
import select
import socket
import threading
import urllib.error
import urllib.request

from harness import KEY, ack, event, fats, free_port, read_until, records

# DP4's rules, with times short enough to wait for.
QUICK = (
    '{ mean_time = "2s", primary_report = "6s", backup_report = "6s", remaining_report = "6s", '
    'all_report = "12s" }'
)


def connect(port, host="127.0.0.1", kind=socket.SOCK_STREAM):
    connection = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
    connection.settimeout(20)
    connection.connect((host, port))
    return connection


def exchange(port, frame):
    """Sends a frame on a new connection, and returns the reply."""
    with connect(port) as panel:
        panel.sendall(frame)
        return read_until(panel)


def deliver(port, sequence, data="Nri1/FA001", account="1234", token="SIA-DCS"):
    assert exchange(port, event(sequence, data, account, token)) == ack(sequence, account)


def is_silent(connection, seconds=0.5):
    return not select.select([connection], [], [], seconds)[0]


def zones(messages):
    """The zones of the fire alarms."""
    events = (one for message in messages for one in message["events"])
    return [int(one["zone"]) for one in events if one["code"] == "FA"]


def centre_port(receiver):
    return int(receiver.wait_for(r"the centre connects to \S+:(\d+)\n")[1])


def get(receiver, path):
    """The status and the body of a page of the receiver."""
    url = receiver.wait_for(r"metrics are at (\S+)/metrics\n")[1] + path
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = direct.open(url, timeout=20)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def metric(receiver, name):
    return int(re.search(rf"(?m)^fats_{re.escape(name)} (\d+)$", get(receiver, "/metrics")[1])[1])


class Station:
    """A receiver's folder and configuration. Its ports stay the same when it restarts."""

    def __init__(self, start, folder, category='"custom"', top="", centre="", listener=""):
        folder.mkdir()
        self._start, self.config, self.data_dir = start, folder / "fats.toml", folder / "data"
        self.ports = {"primary": free_port(), "backup": free_port()}
        listeners = "".join(
            f'[[listener]]\npath = "{path}"\naddress = "127.0.0.1:{port}"\n{listener}\n'
            for path, port in self.ports.items()
        )
        self.config.write_text(
            f'data_dir = "data"\ncategory = {category}\nmetrics = "127.0.0.1:0"\n{top}\n'
            f"{listeners}[centre]\n{centre}\n"
        )

    def run(self, **options):
        self.process = self._start("receive", "--config", self.config, "--json", **options)
        self.process.wait_for("metrics are at")
        return self

    def fats(self, *args, **options):
        return fats(*args, "--config", self.config, **options)

    def paths(self, account="1234"):
        """The states of a site's primary path, backup path and block."""
        sites = records(self.fats("status", "--json").stdout, "status")
        site = next(site for site in sites if site["account"] == account)
        return site["primary"], site["backup"], site["block"]

    def enrol(self, protocol="dc09", ports=None, transport="udp", paths=2):
        """Adds the site 1234, and returns the table that its transmitter needs."""
        file = self.config.with_name("credential")
        if protocol == "dc09":
            file.write_text(KEY.hex())
            self.fats("site", "add", "1234", "--paths", paths, "--key-file", file)
        else:
            self.fats("site", "issue", "1234", "--paths", paths, "--secret-file", file)
        routes = list((ports or self.ports).items())[:paths]
        return (
            f'[[receiver]]\nprotocol = "{protocol}"\n'
            f'{"key_file" if protocol == "dc09" else "secret_file"} = "{file}"\n'
        ) + "".join(f'{path} = "{transport}://127.0.0.1:{port}"\n' for path, port in routes)


def transmitter_config(folder, *receivers, category='"custom"', top=""):
    config = folder / "spt.toml"
    head = f'account = "1234"\ndata_dir = "spt"\ncategory = {category}\n{top}\n'
    config.write_text(head + "".join(receivers))
    return config


def type_in(transmitter, *lines):
    transmitter.popen.stdin.write("".join(f"{line}\n" for line in lines).encode())
    transmitter.popen.stdin.flush()


class Cable:
    """Relays datagrams to a port and back, unless it is cut. It notes who sends them."""

    def __init__(self, port):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self.port, self.is_cut, self.senders = self._socket.getsockname()[1], False, set()
        self._is_open = True
        self._thread = threading.Thread(target=self._relay, args=[("127.0.0.1", port)])
        self._thread.start()

    def _relay(self, receiver):
        site = None
        while self._is_open:
            if is_silent(self._socket, 0.1):
                continue
            datagram, sender = self._socket.recvfrom(8192)
            if sender != receiver:
                site = sender
                self.senders.add(sender[0])
            if not self.is_cut:
                self._socket.sendto(datagram, site if sender == receiver else receiver)

    def close(self):
        self._is_open = False
        self._thread.join()
        self._socket.close()
