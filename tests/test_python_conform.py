"""The Python package: test procedures."""

from contextlib import ExitStack

import pytest

import fats
from harness import KEY, free_port


def verdicts(report):
    return {check.id: check.verdict for check in report.checks}


@pytest.mark.parametrize("test", [fats.conform.receiver, fats.conform.transmitter])
@pytest.mark.parametrize("protocol", fats.Protocol)
def test_our_machines_pass_on_virtual_time(test, protocol, tmp_path):
    told = []
    report = test(reference=protocol, longest=120, on_check=told.append)
    assert report.passed and told == report.checks
    report.write_html(tmp_path / "report.html")
    assert told[0].id in (tmp_path / "report.html").read_text()


def test_a_real_receiver_passes_and_one_that_refuses_fails():
    with fats.Receiver(fats.Site("1234", KEY)) as receiver:
        report = fats.conform.receiver("1234", fats.Link(receiver.url(), key=KEY), quick=True)
    assert report.passed and "skipped" in verdicts(report).values()
    with fats.Receiver("1234", decide=lambda _: "refuse") as receiver:
        report = fats.conform.receiver("1234", receiver.url(), quick=True, only=["dc09-ack"])
    assert "fail" in verdicts(report).values()


@pytest.mark.parametrize("protocol", fats.Protocol)
def test_the_hook_drives_a_real_transmitter(protocol):
    running, asked = [], []

    def hook(operation):
        asked.append(operation.words[0])
        if operation.words[0] != "raise":
            return None
        for at in range(1, len(operation.words), 3):
            condition, transition, zone = operation.words[at : at + 3]
            running[0].report(fats.dc03.build(condition, transition, zone=zone))
        return True

    with ExitStack() as stack:
        report = fats.conform.transmitter(
            "1234",
            f"udp://127.0.0.1:{free_port()}",
            protocol=protocol,
            on_ready=lambda links: running.append(
                stack.enter_context(fats.Transmitter("1234", *links, primary_poll=0.2))
            ),
            hook=hook,
            category="custom",
            only=["dc09-format" if protocol == "dc09" else "time-max"],
            timeout=60,
        )
    assert report.passed and "raise" in asked


def test_an_exception_in_the_hook_reaches_the_caller_and_frees_the_port():
    url = f"udp://127.0.0.1:{free_port()}"
    with fats.Transmitter("1234", url, primary_poll=0.2, reply_timeout=0.2):
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                fats.conform.transmitter(
                    "1234", url, hook=lambda _: 1 / 0, category="custom", only=["time"], timeout=60
                )


def test_a_run_ends_at_its_timeout():
    with pytest.raises(fats.Timeout):
        fats.conform.transmitter("1234", f"udp://127.0.0.1:{free_port()}", timeout=0.1)


def test_wrong_plans_are_refused():
    for wrong in (dict(), dict(reference="dc09", hook=print), dict(reference="dc09", only=["x"])):
        with pytest.raises(fats.Invalid):
            fats.conform.receiver(**wrong)
