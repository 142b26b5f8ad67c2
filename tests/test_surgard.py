"""Sur-Gard to automation software."""

import signal

import pytest

from automation import ACK, END, HEARTBEAT, NAK, Automation
from harness import ack, event, eventually, frame, read_until, stored
from stations import QUICK, connect, deliver, exchange, is_silent

FLAGS = ["--any-account", "--surgard", "127.0.0.1:0"]


@pytest.fixture
def receiver(receive):
    return receive(*FLAGS)


def test_each_message_becomes_one_line(receiver):
    cases = [
        ("1234", "ADM-CID", "1110 01 001", "5011 181234E11001001"),
        ("1234", "ADM-CID", "3110 01 001", "5011 181234R11001001"),
        ("1234", "SIA-DCS", "Nri1/FA001", "S011[#1234|Nri1/FA001]"),
        ("123456", "ADM-CID", "1110 01 002", "S011[#123456|Nri01/FA002|A1110 01 002]"),
        ("123", "ADM-CID", "3110 01 002", "S011[#123|Nri01/FH002|A3110 01 002]"),
        ("1234", "SIA-DCS", "NFA1^\x14S011 #9é^", "S011[#1234|NFA1^ S011  9??^]"),
    ]
    with Automation(receiver) as centre:
        for sequence, (account, token, data, line) in enumerate(cases, 1):
            deliver(receiver.port(), sequence, data, account, token)
            assert centre.take() == line


def test_a_line_is_repeated_until_it_is_acknowledged_and_then_a_heartbeat_comes(receiver, data_dir):
    deliver(receiver.port(), 1)
    with Automation(receiver) as centre:
        line = centre.peek()
        centre.socket.sendall(NAK)
        assert [centre.peek(), centre.peek()] == [line, line]
        assert stored(data_dir)[0]["centre"] == "waiting"
        centre.socket.sendall(ACK)
        eventually(lambda: stored(data_dir)[0]["centre"] == "done")
    with Automation(receiver) as centre:
        assert read_until(centre.socket, END) == HEARTBEAT


def test_the_backlog_survives_a_kill_and_drains_fire_first(receive, receiver):
    for sequence, data in enumerate(["NRP", "NFT1", "NFA2", "NFJ1", "NFH2"], 1):
        deliver(receiver.port(), sequence, data)
    with Automation(receiver) as centre:
        assert "NFA2" in centre.peek()
    receiver.stop(signal.SIGKILL)
    with Automation(receive(*FLAGS)) as centre:
        expected = [f"S011[#1234|{data}]" for data in ["NFA2", "NFH2", "NFT1", "NFJ1", "NRP"]]
        assert [centre.take() for _ in expected] == expected


def test_path_and_block_faults_and_their_restores_are_lines(station):
    rct = station(category=QUICK, centre='surgard = "127.0.0.1:0"')
    rct.fats("site", "add", "1234", "--paths", 2)
    with Automation(rct.run().process) as centre:
        for codes in [["NT", "LT", "YC"], ["NR", "LR", "YK"]]:
            for port in rct.ports.values():
                assert exchange(port, frame('"NULL"0000L0#1234[]')) == ack(0)
            assert {centre.take() for _ in codes} == {f"S011[#1234|N{code}]" for code in codes}


def test_in_pass_through_the_panel_waits_for_the_centre(receive):
    receiver = receive(*FLAGS, "--mode", "pass-through")
    with Automation(receiver) as centre, connect(receiver.port()) as panel:
        panel.sendall(event(1))
        assert centre.peek() == "S011[#1234|Nri1/FA001]"
        assert is_silent(panel)
        centre.socket.sendall(ACK)
        assert read_until(panel) == ack(1)


def test_a_panel_that_repeats_through_a_long_outage_is_still_read(receive, data_dir):
    receiver = receive(*FLAGS, "--mode", "pass-through")
    with connect(receiver.port()) as panel:
        panel.sendall(event(1, "NFT1") * 700 + event(2, "NFA2"))
        eventually(lambda: len(stored(data_dir)) == 2)
        with Automation(receiver) as centre:
            assert centre.take() == "S011[#1234|NFA2]"
            assert read_until(panel) == ack(2)
