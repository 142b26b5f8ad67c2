"""Commissioning with certificates, against `openssl s_client` and from end to end."""

import contextlib
import os
import select
import socket
import subprocess
import threading

import pytest
from Crypto.Cipher import AES

from harness import fats, free_port, program, records, stored, unavailable
from reference import ts50136_9 as ts
from spt import Spt, over_udp

NAME = "example.com-000123"
HANDSHAKE, APPLICATION_DATA = 22, 23


def openssl(*args, **options):
    command = [program("openssl"), *map(str, args)]
    return subprocess.run(command, input="", capture_output=True, text=True, timeout=60, **options)


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """A folder with two CAs, and a certificate and a key for each party."""
    if "--dtls" not in fats("commission", "--help").stdout:
        unavailable("the dtls feature")
    folder = tmp_path_factory.mktemp("pki")
    openssl("dsaparam", "-out", "dsa", 2048, cwd=folder, check=True)
    curve = ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    for name, subject, kind, issuer in [
        ("ca", "/CN=CA", curve, None),
        ("other-ca", "/CN=Other CA", curve, None),
        ("rct", "/CN=rct.example.com", ["dsa:dsa"], "ca"),
        ("spt", f"/CN={NAME}", ["dsa:dsa"], "ca"),
        ("stranger", f"/CN={NAME}", curve, "other-ca"),
        ("neighbour", "/CN=example.com-000124", curve, "ca"),
        ("nameless", "/O=Example", curve, "ca"),
    ]:
        flags = ["-subj", subject, "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        if issuer:
            flags += ["-CA", f"{issuer}.pem", "-CAkey", f"{issuer}.key"]
            flags += ["-addext", "basicConstraints=CA:FALSE"]
        openssl("req", "-x509", "-nodes", "-newkey", *kind, *flags, cwd=folder, check=True)
    return folder


def trust(pki, name, ca="ca"):
    return ["--cert", pki / f"{name}.pem", "--key", pki / f"{name}.key", "--ca", pki / f"{ca}.pem"]


@pytest.fixture
def accept(pki, start, data_dir):
    """Starts `fats site accept`, and gives the process and its port."""

    def accept(*flags):
        flags = ["--data-dir", data_dir, "--listen", "127.0.0.1:0", *trust(pki, "rct"), *flags]
        process = start("site", "accept", "1234", *flags)
        return process, int(process.wait_for(r"waiting on \S+:(\d+) ")[1])

    return accept


@pytest.fixture
def commission(pki, receive, tmp_path):
    """Runs `fats commission --dtls` beside a running receiver, and then sends an alarm."""
    common = ["--to", f"udp://127.0.0.1:{receive('--account', '5678').port()}"]
    common += ["--account", "1234", "--identity", tmp_path / "identity"]

    def commission(port, *flags, name="spt", ca="ca", status=0):
        flags = ["--dtls", f"127.0.0.1:{port}", "--timeout", "60s", *trust(pki, name, ca), *flags]
        done = fats("commission", *common, *flags, status=status)
        if status == 0:
            fats("send", *common, "--sia", "Nri1/FA001")
        return done

    return commission


def s_client(pki, port, name="spt", suites="ALL"):
    own = ["-cert", pki / f"{name}.pem", "-key", pki / f"{name}.key"] if name else []
    own += ["-CAfile", pki / "ca.pem", "-sigalgs", "DSA+SHA256:ECDSA+SHA256"]
    return ["s_client", "-dtls1_2", "-connect", f"127.0.0.1:{port}", "-cipher", suites, *own]


@contextlib.contextmanager
def relay(port, drop=lambda from_client, datagram: False):
    """Gives a port that leads to `port`, and the (from_client, datagram) pairs passed on."""
    passed, stop = [], threading.Event()

    def run():
        client, server = None, ("127.0.0.1", port)
        while not stop.is_set():
            with contextlib.suppress(TimeoutError):
                datagram, sender = udp.recvfrom(65536)
                client = client if sender == server else sender
                if not drop(sender == client, datagram):
                    passed.append((sender == client, datagram))
                    udp.sendto(datagram, server if sender == client else client)

    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(0.05)
        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield udp.getsockname()[1], passed
        finally:
            stop.set()
            thread.join()


def test_a_device_commissions_and_a_running_receiver_takes_its_alarm(accept, commission, data_dir):
    process, port = accept("--common-name", NAME)
    commission(port, "--common-name", "rct.example.com")
    assert process.popen.wait(20) == 0
    assert NAME in process.stdout
    assert [alarm["protocol"] for alarm in stored(data_dir)] == ["ts50136-9"]
    assert any(NAME in note["detail"] for note in stored(data_dir, "system"))


def test_openssl_agrees_on_the_one_suite(pki, accept):
    shown = openssl(*s_client(pki, accept()[1]), "-verify_return_error", check=True).stdout
    assert "Cipher is DHE-DSS-AES256-SHA\n" in shown
    assert "Verification: OK" in shown


def test_refused_peers_and_stray_datagrams_do_not_end_the_wait(pki, accept, commission):
    process, port = accept("--common-name", NAME)
    for name, suites, reason in [
        ("stranger", "ALL", "not trusted"),
        ("neighbour", "ALL", "common name"),
        (None, "ALL", "did not return a certificate"),
        ("spt", "ALL:!DHE-DSS-AES256-SHA", "no shared cipher"),
    ]:
        assert openssl(*s_client(pki, port, name, suites)).returncode != 0
        process.wait_for(reason)
    hello = bytes([HANDSHAKE, 0xFE, 0xFD, *bytes(8), 0, 12, 1, *bytes(11)])
    with contextlib.ExitStack() as sockets:
        for stray in [b"", b"\nstray\r", *[hello[:14], hello] * 40]:
            udp = sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            udp.sendto(stray, ("127.0.0.1", port))
    commission(port)
    assert process.popen.wait(20) == 0


def test_each_ca_in_the_list_counts_but_a_common_name_is_needed(pki, accept, commission):
    process, port = accept("--ca", pki / "other-ca.pem")
    commission(port, name="nameless", status=1)
    process.wait_for("common name")
    commission(port, name="stranger")


def test_a_device_refuses_a_receiver_that_it_does_not_trust(accept, commission):
    _, port = accept()
    assert "not trusted" in commission(port, ca="other-ca", status=1).stderr
    assert "common name" in commission(port, "--common-name", "other", status=1).stderr


def test_lost_datagrams_are_sent_again(accept, commission):
    process, port = accept()
    counts, lost = {}, []

    def drop(from_client, datagram):
        kind = (from_client, datagram[0])
        counts[kind] = counts.get(kind, 0) + 1
        # The fifth response is the last: the site is stored by then.
        if (*kind, counts[kind]) in [(True, 22, 1), (False, 22, 2), (True, 23, 1), (False, 23, 5)]:
            lost.append(datagram)
        return bool(lost) and lost[-1] is datagram

    with relay(port, drop) as (near, _):
        commission(near)
    assert (len(lost), process.popen.wait(20)) == (4, 0)


def test_the_master_key_is_the_write_key_of_openssl(pki, accept, receive, data_dir, tmp_path):
    process, port = accept()
    sent, log = [], tmp_path / "keys"
    with relay(port) as (near, passed):
        flags = ["-quiet", "-no_ign_eof", "-nocommands", "-keylogfile", log]
        command = [program("openssl"), *s_client(pki, near), *flags]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:

            def exchange(datagram):
                sent.append(datagram)
                os.write(client.stdin.fileno(), datagram)
                assert select.select([client.stdout], [], [], 20)[0]
                return os.read(client.stdout.fileno(), 8192)

            try:
                spt = Spt(exchange, 0, None)
                spt.introduce()
                spt.ask(ts.DTLS_COMPLETE)
                client.stdin.close()
                assert process.popen.wait(20) == 0
            finally:
                client.kill()

    client_random, master_secret = log.read_text().split()[-2:]
    hello = next(d for _, d in passed if (d[0], d[13]) == (HANDSHAKE, 2))
    seed = b"key expansion".hex() + hello[27:59].hex() + client_random
    options = ["digest:SHA256", f"hexsecret:{master_secret}", f"hexseed:{seed}"]
    flags = [word for option in options for word in ("-kdfopt", option)]
    block = openssl("kdf", "-keylen", 72, *flags, "TLS1-PRF", check=True).stdout
    key = bytes.fromhex(block.replace(":", ""))[40:]
    record = next(d for from_client, d in passed if from_client and d[0] == APPLICATION_DATA)
    assert AES.new(key, AES.MODE_CBC, record[13:29]).decrypt(record[29:77]) == sent[0][:48]

    spt.exchange = over_udp(receive().port())
    spt.set_up(key)
    spt.report(b"#1234|Nri1/FA001")
    assert stored(data_dir)[0]["class"] == "fire"


def test_both_ends_give_up_and_no_site_is_left(accept, pki, data_dir, tmp_path):
    process, _ = accept("--timeout", "1s")
    address = f"127.0.0.1:{free_port()}"
    flags = ["--dtls", address, "--to", f"udp://{address}", "--account", "1234", "--timeout", "1s"]
    done = fats("commission", *flags, "--identity", tmp_path / "id", *trust(pki, "spt"), status=1)
    assert "in time" in done.stderr
    assert process.popen.wait(20) == 1
    assert records(fats("site", "list", "--data-dir", data_dir, "--json").stdout) == []


def test_unfit_files_are_named(pki, data_dir):
    for cert, key, ca, problem in [
        ("neighbour.pem", "neighbour.key", "ca.pem", "neighbour.key: the cipher suite needs a DSA"),
        ("rct.pem", "spt.key", "ca.pem", "spt.key: this is not the key"),
        ("rct.pem", "rct.key", "ca.key", "ca.key: not a PEM certificate"),
    ]:
        flags = ["--listen", "127.0.0.1:0", "--cert", cert, "--key", key, "--ca", ca]
        done = fats("site", "accept", "1234", "--data-dir", data_dir, *flags, cwd=pki, status=2)
        assert problem in done.stderr
