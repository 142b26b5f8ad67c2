"""The Python package: bad input, secrets, Ctrl-C and the interpreter's exit."""

import inspect
import itertools
import signal
import subprocess
import sys
from contextlib import nullcontext
from datetime import datetime, timedelta, timezone

import pytest

import fats
from harness import KEY

ODD = [
    *(None, True, -1, 0, 255, 65_536, 2**63 - 1, 2**200, 0.5, float("nan"), float("inf")),
    *("", "x", "\0", "\ud800", "é" * 100_000, b"", b"\xff" * 16, b"[" * 100_000),
    *([], [""], [b"", None], (0, b"x" * 70_000), {}, {"x": 1}, object(), itertools.count()),
    *(timedelta.max, timedelta.min, datetime(2026, 1, 1)),
    *(datetime.min.replace(tzinfo=timezone.utc), datetime.max.replace(tzinfo=timezone.utc)),
]


def try_odd_values(call, leave=(), **good):
    """Puts each odd value in each parameter, and returns how many were refused."""
    parameters = inspect.signature(call).parameters.values()
    names = [p.name for p in parameters if p.kind != p.VAR_POSITIONAL and p.name not in leave]
    refused = 0
    for name, value in itertools.product(names, ODD):
        try:
            made = call(**{**good, name: value})
        except (fats.Error, TypeError):
            refused += 1
        else:
            with made if hasattr(made, "close") else nullcontext():
                repr(made)
    return refused


def spt(clock=None, account="1234", category="custom", storage=None, seed=0, **link):
    options = dict(category=category, storage=storage, seed=seed)
    return fats.Spt(clock or fats.Clock(), account, fats.Link(**link), **options)


def test_odd_arguments_to_functions_raise():
    header = dict(handle=1, tx=1, rx=1)
    assert try_odd_values(fats.dc09.parse, frame=fats.dc09.build(account="1", key=KEY))
    assert try_odd_values(fats.dc09.parse_all, stream=b"")
    assert try_odd_values(fats.dc09.build, payload="fire 1", account="1", key=KEY)
    assert try_odd_values(fats.ts50136.parse, datagram=fats.ts50136.build(17, **header))
    assert try_odd_values(fats.ts50136.build, type="EVENT_MSG", payload="fire 1", **header)
    assert try_odd_values(fats.ts50136.Secret)
    assert try_odd_values(fats.Payload, text="fire 1")
    for module in (fats.dc03, fats.dc05):
        assert try_odd_values(module.parse) and try_odd_values(module.build, condition="fire")


def test_odd_arguments_to_machines_raise():
    clock, secret = fats.Clock(), fats.Rct(fats.Clock()).issue("1")
    assert try_odd_values(spt, leave=["link"])
    assert try_odd_values(lambda key=None, line=None: spt(key=key, line=line))
    assert try_odd_values(lambda dialect: spt(secret=secret, dialect=dialect))
    assert try_odd_values(lambda storage: spt(storage={0: storage}))
    assert try_odd_values(fats.Rct, clock=clock)
    good = dict(data=b"x", path="primary", id=1, answer="ignore", is_up=True, account="1")
    good |= dict(mains_ok=True, battery_ok=True)
    for machine in (clock, spt(clock), fats.Rct(clock, any_account=True)):
        for name, method in inspect.getmembers(machine, callable):
            if not name.startswith("_") and (wanted := inspect.signature(method).parameters):
                assert try_odd_values(method, **{n: good[n] for n in wanted if n in good})


def test_odd_arguments_to_simulations_raise():
    assert try_odd_values(fats.Simulation)
    good = dict(payload="fire 1", path="backup", line="fixed", node="spt-1", receiver=1)
    good |= dict(on=True, full=False, up=True, by=1, ppm=1)
    simulation = fats.Simulation()
    actions = "raise_event cut repair set_line set_power set_store set_centre_link drift_clock"
    for name in [*actions.split(), "jump_clock"]:
        wanted = inspect.signature(method := getattr(simulation, name)).parameters
        assert try_odd_values(method, **{n: good[n] for n in wanted if n in good})
    assert try_odd_values(lambda loss: simulation.set_line("primary", fats.Line(loss=loss)))
    assert simulation.run().lost == 0


def test_odd_arguments_to_sockets_raise(fats_receiver, fats_transmitter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    url = fats_receiver.url()
    assert try_odd_values(fats.Receiver, leave=["any_token", "strict"])
    assert try_odd_values(fats.Sender, account="1", link=url)
    assert try_odd_values(fats_transmitter.report, leave=["timeout"])
    assert try_odd_values(fats_receiver.insert_site) and try_odd_values(fats_receiver.address)
    assert try_odd_values(lambda key: fats_receiver.insert_site(fats.Site("1", key)))
    assert try_odd_values(lambda queue: fats.Transmitter("1", url, queue=queue))
    assert try_odd_values(lambda time: fats.Transmitter("1", url, reply_timeout=time))


def test_no_key_shows_in_a_repr_or_an_error():
    key, clock = b"SECRETSECRETSECR", fats.Clock()
    rct = fats.Rct(clock, site := fats.Site("1234", key))
    secret = rct.issue("5678")
    shown = [rct, site, secret, fats.Link(key=key, secret=secret.reveal()), spt(key=key)]
    shown += [fats.dc09.parse(fats.dc09.build(account="1234", xdata=[b"K" + key])).to_dict()]
    for call in (
        lambda: fats.dc09.parse(b"", key + b"!"),
        lambda: fats.dc09.parse(b"", key.decode()),
        lambda: spt(key=key, secret=secret),
        lambda: spt(secret=secret.reveal() + "0"),
        lambda: fats.Rct(clock, key),
    ):
        with pytest.raises((fats.Error, TypeError)) as raised:
            call()
        shown.append(raised.value)
    for hidden in ("SECRET", key.hex(), secret.key.hex(), secret.reveal()[15:29]):
        assert hidden not in repr(shown) and hidden.upper() not in repr(shown)


PRELUDE = """
import asyncio, os, socket, threading, fats
receiver = fats.Receiver("1234", decide=lambda message: "ignore")
transmitter = fats.Transmitter("1234", receiver.url(), panel_ack="pass-through")
"""
WAITS = [
    "receiver.next_event('shortfall')",
    "asyncio.run(receiver.next_event_async('shortfall'))",
    "transmitter.report('fire 1')",
    "fats.Sender('1234', receiver.url()).send('fire 1')",
    "fats.Simulation(record=False).run_for(3e9)",
    "fats.conform.receiver('1234', receiver.url())",
]


@pytest.mark.parametrize("wait", WAITS)
def test_ctrl_c_stops_a_wait_that_lets_other_threads_run(wait):
    script = f"""{PRELUDE}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, print, ["waiting"], dict(flush=True)).start()
{wait}
"""
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert process.stdout.readline() == "waiting\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[1].endswith("KeyboardInterrupt\n")
        finally:
            process.kill()


def run(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    return done.returncode, done.stderr.decode()


def test_the_interpreter_exits_with_open_machines_and_daemon_threads_inside_calls():
    calls = ", ".join(f"lambda: {wait}" for wait in WAITS if "asyncio" not in wait)
    script = f"""{PRELUDE}
def wait(call):
    try:
        call()
    except fats.Stopped:
        pass
for call in [{calls}]:
    threading.Thread(target=wait, args=[call], daemon=True).start()
threading.Event().wait(0.3)
"""
    assert run(script) == (0, "")


def test_a_forked_child_has_its_own_threads_and_leaves_its_parents_folder():
    script = """
import os, sys, warnings, fats
warnings.simplefilter("ignore")
receiver = fats.Receiver("1234")
if os.fork() == 0:
    fats.Sender("1234", receiver.url()).send("fire 1", timeout=20)
    sys.exit()
assert os.wait()[1] == 0 and receiver.data_dir.exists()
assert receiver.next_message(timeout=20).class_ == "fire"
"""
    assert run(script) == (0, "")
