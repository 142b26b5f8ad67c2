"""`fats conform` on real sockets, against our own programs and other people's."""

import os
import signal
import socket
import subprocess
import time
from html import unescape
from xml.etree import ElementTree

import pytest
from pysiaalarm import SIAAccount, SIAClient

from browser import Page
from harness import (
    FATS,
    KEY,
    ROOT,
    eventually,
    fats,
    frame,
    free_port,
    program,
    read_until,
    records,
    status_unread,
    stored,
)
from stations import QUICK, centre_port, connect, is_silent, transmitter_config, type_in

HOOK = ROOT / "examples" / "conform" / "hook.py"
NEED_TCP = {"dc09-split-frame", "dc09-joined-frames"}
NEED_KEY = {"dc09-aes-128", "dc09-stale-stamp", "dc09-plain-on-keyed", "dc09-wrong-key"}
OTHER_SIZES = {"dc09-aes-192", "dc09-aes-256"}


def checks(text):
    return {check["id"]: check for check in records(text, "check")}


def having(verdict, found, start=""):
    return {
        id for id, check in found.items() if check["verdict"] == verdict and id.startswith(start)
    }


def quick(url, *flags, status=0):
    flags = ["--to", url, "--quick", "--json", *flags]
    return checks(fats("conform", "receiver", *flags, status=status).stdout)


@pytest.mark.parametrize(
    ("transport", "is_keyed", "has_centre"),
    [("tcp", False, False), ("udp", False, True), ("tcp", True, True), ("udp", True, False)],
)
def test_our_receiver_passes_in_dc09(receive, transport, is_keyed, has_centre):
    others = [f"5678={bytes(range(24)).hex()}", f"9ABC={bytes(range(32)).hex()}"] * is_keyed
    accounts = [f"1234={KEY.hex()}" if is_keyed else "1234", *others]
    receiver = receive(
        *(f"--account={account}" for account in accounts), *["--surgard=127.0.0.1:0"] * has_centre
    )
    flags = [f"--other-account={other}" for other in others] + [f"--key-hex={KEY.hex()}"] * is_keyed
    if has_centre:
        flags.append(f"--surgard=127.0.0.1:{centre_port(receiver)}")
    found = quick(f"{transport}://127.0.0.1:{receiver.port()}", "--account", "1234", *flags)
    assert having("skipped", found, "dc09-") == (
        (set() if transport == "tcp" else NEED_TCP)
        | (set() if is_keyed else NEED_KEY | OTHER_SIZES)
        | (set() if has_centre else {"dc09-repeat-shown-once"})
    )
    assert {"dc09-ack", "time-mean", "time-95", "time-max"} <= having("pass", found)
    assert found["time-max"]["limit"] == "30 s"
    assert "too long for this run" in found["report-all"]["detail"]


def test_our_receiver_passes_in_ts_50136_9(receive, data_dir, tmp_path):
    secret = fats("site", "issue", "1234", "--data-dir", data_dir).stdout.strip()
    url, identity = f"udp://127.0.0.1:{receive().port()}", ["--identity", tmp_path / "identity"]
    fats("commission", "--to", url, "--account", "1234", "--secret", secret, *identity)
    found = quick(url, *identity)
    assert having("skipped", found, "ts-") == {"ts-key-age"}
    assert {"ts-rotation", "ts-replay", "ts-altered", "ts-substitution"} <= having("pass", found)


def test_a_quick_run_fails_soon_against_a_silent_or_absent_receiver(start):
    with (
        socket.create_server(("127.0.0.1", 0)) as tcp,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        udp.bind(("127.0.0.1", 0))
        targets = [("tcp", tcp.getsockname()[1]), ("udp", udp.getsockname()[1])]
        targets += [("tcp", free_port()), ("udp", free_port())]
        flags, deadline = ["--account", "1234", "--quick", "--json"], time.monotonic() + 30
        runs = [
            start("conform", "receiver", "--to", f"{transport}://127.0.0.1:{port}", *flags)
            for transport, port in targets
        ]
        for run in runs:
            assert run.popen.wait(deadline - time.monotonic()) == 1
            found = checks(run.stdout)
            assert not having("pass", found) and "dc09-ack" in having("fail", found)
    assert "refused" in checks(runs[2].stdout)["dc09-ack"]["detail"]


def test_pysiaalarm_acknowledges_a_whole_frame_but_not_a_split_one():
    port, only = free_port(), "--only=dc09-ack,dc09-split-frame"
    with SIAClient("127.0.0.1", port, [SIAAccount("1234")], lambda _: None):
        found = quick(f"tcp://127.0.0.1:{port}", "--account", "1234", only, status=1)
    assert (having("pass", found), having("fail", found)) == ({"dc09-ack"}, {"dc09-split-frame"})


@pytest.mark.parametrize("flag", ["--to", "--to-backup", "--surgard"])
def test_a_target_off_loopback_is_refused_before_anything_is_sent(flag):
    # 0.0.0.0 is not a loopback address, yet it leads to this listener, which would see any attempt.
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        targets = {"--to": f"tcp://127.0.0.1:{port}"}
        targets[flag] = f"{'' if flag == '--surgard' else 'tcp://'}0.0.0.0:{port}"
        flags = [f"{name}={target}" for name, target in targets.items()]
        refused = fats("conform", "receiver", *flags, "--account", "1234", "--quick", status=2)
        assert is_silent(listener, 0)
    assert "fire brigade" in refused.stderr and "--allow-remote" in refused.stderr
    assert not refused.stdout


def test_manual_steps_are_skipped_with_the_reason_when_nobody_attends(receive):
    url = f"tcp://127.0.0.1:{receive('--account', '1234').port()}"
    flags = ["--to", url, "--account", "1234", "--json", "--only", "f1-default-key,report-all"]
    # A run in which nothing was observed is no success.
    found = checks(fats("conform", "receiver", *flags, status=1).stdout)
    assert having("skipped", found) == set(found)
    assert "Nobody did this step: Can a new device" in found["f1-default-key"]["detail"]
    assert "needs a person or a hook" in found["report-all"]["detail"]


@pytest.mark.parametrize(("code", "verdict"), [(10, "pass"), (0, "fail"), (1, "skipped")])
def test_a_hook_answers_with_its_exit_status(tmp_path, code, verdict):
    hook = tmp_path / "hook"
    hook.write_text(f'#!/bin/sh\necho "asked: $*"\nexit {code}\n')
    flags = ["--to", f"tcp://127.0.0.1:{free_port()}", "--account", "1234", "--hook", hook]
    flags += ["--only", "f1-default-key", "--json"]
    assert "not executable" in fats("conform", "receiver", *flags, status=2).stderr
    hook.chmod(0o700)
    done = fats("conform", "receiver", *flags, status=int(verdict != "pass"))
    assert checks(done.stdout)["f1-default-key"]["verdict"] == verdict
    assert "asked: runs-with-default-key\n" in done.stderr


def test_a_person_is_asked_at_a_terminal():
    ours, theirs = os.openpty()
    with open(ours, "wb", buffering=0) as keyboard, open(theirs) as terminal:
        keyboard.write(b"maybe\nn\n")
        flags = ["--to", f"tcp://127.0.0.1:{free_port()}", "--account", "1234"]
        command = [FATS, "conform", "receiver", *flags, "--only", "f1-default-key"]
        done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=60)
    assert done.stderr.count(">>> Can a new device") == 2 and done.stdout.startswith("PASS")


@pytest.fixture
def bench(start, tmp_path):
    """Starts a bench with the example hook, and `fats transmit` against it."""

    def bench(command, *flags, protocol="dc09", transport="udp"):
        url, credential = f"{transport}://127.0.0.1:{free_port()}", tmp_path / "credential"
        kind = "key" if protocol == "dc09" else "secret"
        if kind == "key":
            credential.write_text(KEY.hex())
        panel, events = tmp_path / "panel", tmp_path / "events"
        flags = ["--listen", url, "--account", "1234", f"--{kind}-file", credential, *flags]
        rig = {**os.environ, "FATS_PANEL": str(panel), "FATS_EVENTS": str(events)}
        process = start("conform", command, *flags, "--hook", HOOK, "--json", env=rig)
        process.wait_for("the bench is listening")
        receiver = f'protocol = "{protocol}"\nprimary = "{url}"\n{kind}_file = "credential"\n'
        config = transmitter_config(tmp_path, f"[[receiver]]\n{receiver}", category=QUICK)
        os.mkfifo(panel)
        with panel.open("r+b", buffering=0) as lines, events.open("wb") as out:
            command = [FATS, "transmit", "--config", config, "--json"]
            transmitters.append(subprocess.Popen(command, stdin=lines, stdout=out))
        return process

    transmitters = []
    yield bench
    for transmitter in transmitters:
        transmitter.kill()
        transmitter.wait()


@pytest.mark.parametrize(
    ("protocol", "transport", "passed"),
    [("dc09", "tcp", {"dc09-format", "e1-quiescent"}), ("ts50136-9", "udp", {"time-max"})],
)
def test_our_transmitter_passes_with_the_example_hook(bench, protocol, transport, passed):
    only = ",".join(["online", "e4-default-key", *passed])
    process = bench("transmitter", "--only", only, protocol=protocol, transport=transport)
    assert process.popen.wait(180) == 0, process.stdout + process.stderr
    found = checks(process.stdout)
    assert having("pass", found) == {"online", *passed}
    assert having("skipped", found) == {"e4-default-key"}


def test_the_emulator_injects_a_typed_fault_and_sums_up_at_a_signal(bench):
    process = bench("emulate")
    type_in(process, "nonsense", "Malformed")
    process.wait_for("there is no such fault")
    eventually(lambda: process.stdout, 180)
    assert process.stop(signal.SIGINT) == 0, process.stdout
    check, summary = records(process.stdout)
    assert (check["id"], check["verdict"]) == ("nsw-malformed", "pass")
    assert summary == {"kind": "summary", "passed": 1, "failed": 0, "skipped": 0}


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
@pytest.mark.parametrize("device", ["receiver", "transmitter"])
def test_the_reference_machines_pass_and_every_check_is_listed(device, protocol):
    done = fats("conform", device, "--reference", protocol, "--quick", "--json")
    *found, summary = records(done.stdout)
    assert all(check.keys() >= {"id", "clause", "verdict", "detail"} for check in found)
    assert summary["passed"] + summary["skipped"] == len(found)
    listed = {tuple(row.split()[:2]) for row in fats("conform", "list").stdout.splitlines()}
    assert {(device, check["id"]) for check in found} <= listed


def test_mistakes_are_refused_and_a_failure_outlasts_its_reader(tmp_path):
    reference = ["conform", "receiver", "--reference", "dc09", "--quick"]
    assert "no procedure" in fats(*reference, "--only", "ts-replay", status=2).stderr
    assert "cannot write" in fats(*reference, "--html", tmp_path / "no/a.html", status=2).stderr
    assert status_unread(*reference, "--only", "dc09-ack") == 0
    assert status_unread(*reference, "--only", "report-all") == 1


def test_junit_and_the_capture_agree_with_the_run(receive, data_dir, tmp_path):
    port = receive("--account", f"1234={KEY.hex()}").port()
    files = {kind: tmp_path / f"report.{kind}" for kind in ["junit", "pcapng", "html"]}
    flags = ["--account", "1234", "--key-hex", KEY.hex(), "--only", "dc09-ack,dc09-aes,time"]
    found = quick(f"tcp://127.0.0.1:{port}", *flags, *(f"--{k}={v}" for k, v in files.items()))

    cases = ElementTree.parse(files["junit"]).findall("testsuite/testcase")
    assert [case.get("name") for case in cases] == list(found)
    assert {case.get("name") for case in cases if case.find("skipped") is not None} == OTHER_SIZES

    fields = ["-Tfields", "-etcp.dstport", "-etcp.payload", "-Y", "not _ws.malformed"]
    command = [program("tshark"), "-n", "-r", files["pcapng"], *fields]
    packets = [
        line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()
    ]
    sent = {bytes.fromhex(payload) for to, payload in packets if int(to) == port}
    assert len(sent) == len(stored(data_dir)) and all(b'"*SIA-DCS"' in one for one in sent)

    assert "Nri1/FA" in unescape(files["html"].read_text())
    for file in files.values():
        assert KEY not in file.read_bytes() and KEY.hex().encode() not in file.read_bytes().lower()


def test_a_label_from_a_device_is_shown_as_text_in_a_browser(start, tmp_path):
    label = "<script>document.title=1</script><img src=x.png>"
    port, html = free_port(), tmp_path / "report.html"
    flags = ["--listen", f"tcp://127.0.0.1:{port}", "--account", "1234", "--html", html]
    process = start("conform", "transmitter", *flags, "--only", "online")
    process.wait_for("the bench is listening")
    with connect(port) as panel:
        panel.sendall(frame(f'"SIA-DCS"0001L0#1234[#1234|Nri1/FA001^{label}^]'))
        assert b'"ACK"' in read_until(panel)
    assert process.popen.wait(60) == 0
    with Page(html, tmp_path / "profile") as page:
        assert label in page.evaluate("document.querySelector('#messages').innerText")
        assert page.evaluate("document.title").startswith("Transmitter test")
        assert page.evaluate("document.querySelectorAll('script, img, [href], [src]').length") == 0
        assert page.evaluate("document.querySelectorAll('svg').length") == 1
        assert page.requests == [html.as_uri()]
