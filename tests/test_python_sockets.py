"""The Python package: receivers, transmitters and senders on loopback."""

import asyncio
import gc
import socket
import threading
from datetime import timedelta

import pytest

import fats
from harness import KEY, ack, event, read_until, stored

SOON = 20


def test_the_fixtures_carry_an_alarm(fats_receiver, fats_transmitter):
    serial = fats_transmitter.report("fire 7", timeout=SOON)
    message = fats_receiver.next_message(timeout=SOON)
    assert (message.account, getattr(message, "class"), message.path) == ("1234", "fire", "primary")
    assert message.received_at.utcoffset() == timedelta(0)
    assert fats_transmitter.next_event("delivered", timeout=SOON).serial == serial
    assert (fats_transmitter.queue_len, fats_transmitter.indications.fire) == (0, "steady")
    assert fats_receiver.counters.messages == 1


def test_a_record_is_the_one_that_the_command_prints(data_dir):
    with fats.Receiver(data_dir=data_dir) as receiver:
        receiver.insert_site(fats.Site("1234", KEY))
        with fats.Sender("1234", fats.Link(receiver.url("udp"), key=KEY)) as sender:
            sender.poll(timeout=SOON)
            sender.send(fats.Payload("fire 7", xdata=["IHall"]), timeout=SOON)
    (record,) = (each.to_dict() for each in receiver if each.kind == "message")
    assert record.items() <= stored(data_dir)[0].items()


def test_a_transmitter_commissions_itself_and_keeps_its_keys(fats_receiver, data_dir):
    secret = fats_receiver.issue("77A")
    assert fats.ts50136.Secret(secret.reveal().lower()) == secret
    urls = fats_receiver.url("udp"), fats_receiver.url("udp", "backup")
    for zone in "12":
        link = fats.Link(*urls, secret=secret, cipher="aes256")
        with fats.Transmitter("77A", link, data_dir=data_dir, panel_ack="pass-through") as spt:
            spt.report(f"fire {zone}", timeout=3 * SOON)
        while (message := fats_receiver.next_message(timeout=SOON)).class_ != "fire":
            pass
        assert (message.protocol, message.events[0].zone) == ("ts50136-9", zone)


def test_the_callback_refuses_ignores_delays_and_acknowledges():
    answers = {"1": fats.Answer.REFUSE, "2": "ignore", "3": fats.Delay(3600), "4": fats.Delay(0.05)}
    with (
        fats.Receiver(any_account=True, decide=lambda m: answers[m.account]) as receiver,
        socket.create_connection(receiver.address(), SOON) as connection,
    ):
        connection.sendall(event(1, account="1"))
        assert fats.dc09.parse(read_until(connection)).token == "DUH"
        for account in "234":
            connection.sendall(event(1, account=account))
        assert read_until(connection) == ack(1, "4")
    assert sum(record.kind == "message" for record in receiver) == 4


def test_a_message_that_is_held_past_the_second_offer_is_asked_about_once():
    asked = []
    with (
        fats.Receiver("1234", decide=lambda m: asked.append(m.id) or fats.Delay(5.5)) as receiver,
        fats.Sender("1234", receiver.url()) as sender,
    ):
        sender.send("fire 1", timeout=SOON)
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("decide", "error"),
    [
        (lambda _: 1 / 0, ZeroDivisionError),
        (lambda _: None, TypeError),
        (lambda _: "maybe", fats.Invalid),
        (lambda _: fats.Delay(-1), fats.Invalid),
    ],
)
def test_a_failing_callback_reaches_the_caller_and_acknowledges_nothing(decide, error):
    with (
        fats.Receiver("1234", decide=decide) as receiver,
        fats.Sender("1234", receiver.url(), reply_timeout=0.3, attempts=1) as sender,
    ):
        with pytest.raises(fats.NotAcknowledged):
            sender.send("fire 1")
        with pytest.raises(error):
            receiver.next_event("shortfall", timeout=SOON)


def test_an_exception_that_nobody_waited_for_comes_from_close():
    receiver = fats.Receiver("1234", decide=lambda m: {"2": "acknowledge"}[m.events[0].zone])
    with socket.create_connection(receiver.address(), SOON) as connection:
        connection.sendall(event(1, "NFA1") + event(2, "NFA2"))
        assert read_until(connection) == ack(2)
    with pytest.raises(KeyError):
        receiver.close()


def test_an_exception_in_a_coroutine_ends_the_async_for():
    async def decide(_):
        raise LookupError

    async def main():
        async with fats.Receiver("1234", decide=decide) as receiver:
            with socket.create_connection(receiver.address(), SOON) as connection:
                connection.sendall(event(1))
                async for _ in receiver:
                    pass

    with pytest.raises(LookupError):
        asyncio.run(asyncio.wait_for(main(), SOON))


def test_cancelled_waits_lose_no_message(fats_receiver, fats_transmitter):
    async def report():
        for zone in range(40):
            await fats_transmitter.report_async(f"fire {zone}", timeout=SOON)

    async def main():
        reporting, zones, cancelled = asyncio.create_task(report()), [], 0
        while len(zones) < 40:
            waiting = asyncio.create_task(fats_receiver.next_message_async())
            await asyncio.sleep(cancelled % 3 / 1000)
            waiting.cancel()
            await asyncio.wait([waiting])
            if waiting.cancelled():
                cancelled += 1
            else:
                zones.append(int(waiting.result().events[0].zone))
        await reporting
        return zones, cancelled

    zones, cancelled = asyncio.run(asyncio.wait_for(main(), 3 * SOON))
    assert zones == list(range(40)) and cancelled


def test_waits_time_out_and_closing_ends_them(fats_receiver):
    with pytest.raises(fats.Timeout):
        fats_receiver.next_message(timeout=0.01)
    with pytest.raises(TimeoutError):
        asyncio.run(fats_receiver.next_message_async(timeout=timedelta(0)))
    seen = []
    with fats.Sender("1234", fats_receiver.url()) as sender:
        sender.send("fire 1", timeout=SOON)
    reader = threading.Thread(target=lambda: seen.extend(fats_receiver), daemon=True)
    reader.start()
    fats_receiver.close()
    reader.join(SOON)
    assert not reader.is_alive() and seen[-1].kind == "message"
    with pytest.raises(fats.Stopped):
        fats_receiver.next_event()


def test_a_sender_works_after_a_timeout_and_not_after_close():
    with fats.Receiver() as receiver, fats.Sender("1234", receiver.url("udp")) as sender:
        with pytest.raises(fats.Error):
            sender.send("fire 1", timeout=0)
        receiver.insert_site(fats.Site("1234"))
        assert sender.send("fire 2", timeout=SOON) > timedelta(0)
    with pytest.raises(fats.Stopped):
        sender.poll()


@pytest.mark.parametrize("protocol", fats.Protocol)
def test_a_late_acknowledgement_does_not_pass_for_that_of_the_next_message(protocol, tmp_path):
    may_answer = threading.Event()

    def decide(message):
        return "acknowledge" if message.class_ == "fire" and may_answer.wait(SOON) else "ignore"

    with fats.Receiver("1234", decide=decide) as receiver:
        link = fats.Link(receiver.url("udp"))
        if protocol == "ts50136-9":
            link = fats.Link(link.primary, secret=receiver.issue("77A"))
            link = fats.commission("77A", link, tmp_path / "identity", timeout=3 * SOON)
        with fats.Sender("77A" if link.identity else "1234", link) as sender:
            sender.poll(timeout=SOON)
            with pytest.raises(fats.Timeout):
                sender.send("fire 1", timeout=0.3)
            may_answer.set()
            with pytest.raises(fats.Timeout):
                sender.send("NBA1", timeout=1)


def test_a_forgotten_receiver_frees_its_port_and_folder():
    receiver = fats.Receiver(decide=lambda _: "ignore")
    (host, port), folder = receiver.address(), receiver.data_dir
    with pytest.raises(fats.IoError):
        fats.Receiver(listen=f"{host}:{port}")
    del receiver
    gc.collect()
    assert not folder.exists()
    with fats.Receiver(listen=f"{host}:{port}") as again:
        assert again.address() == (host, port)


def test_closing_a_transmitter_delivers_its_queue_or_warns():
    with fats.Receiver("1234", decide=lambda _: fats.Delay(0.05)) as receiver:
        with fats.Transmitter("1234", receiver.url()) as transmitter:
            transmitter.report("fire 7")
        assert receiver.next_message(timeout=SOON).class_ == "fire"
        unknown = fats.Transmitter("5678", receiver.url())
        unknown.report("fire 8")
        with pytest.warns(RuntimeWarning, match="lost without a data_dir: 1"):
            unknown.close()


def test_an_account_given_twice_and_a_mistyped_kind_are_refused(fats_receiver):
    with pytest.raises(fats.Invalid, match="twice"):
        fats.Receiver(fats.Site("1234", KEY), "1234")
    with pytest.raises(fats.Invalid, match="message"):
        fats_receiver.next_event("mesage")
