"""The C interface: the example against `fats receive`, and its own tests, all under valgrind."""

import ctypes
import json
import re
import subprocess

import pytest

from harness import KEY, ROOT, TARGET, fats, program, stored

LIBRARIES = TARGET / "debug"
STATIC = [LIBRARIES / "libfats_ffi.a", "-lpthread", "-ldl", "-lm"]
SHARED = [f"-L{LIBRARIES}", "-lfats_ffi", f"-Wl,-rpath,{LIBRARIES}"]


def build(source, folder, link):
    flags = ["-std=c11", "-g", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    command = [program("cc"), *flags, f"-I{ROOT}/fats-ffi/include", ROOT / source, *link]
    subprocess.run([*command, "-o", folder / "program"], check=True, timeout=120)
    return folder / "program"


def under_valgrind(*command):
    flags = ["--quiet", "--leak-check=full", "--error-exitcode=99"]
    done = subprocess.run(
        [program("valgrind"), *flags, *map(str, command)],
        capture_output=True,
        text=True,
        env={},
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return build("examples/c/transmit.c", tmp_path_factory.mktemp("c"), STATIC)


@pytest.mark.parametrize("protocol", ["dc09", "ts50136-9"])
def test_the_example_delivers_alarms_across_a_restart(
    example, receive, data_dir, tmp_path, protocol
):
    if protocol == "dc09":
        key, flags, first_words = KEY.hex(), ["--account", f"1234={KEY.hex()}"], ""
    else:
        key = fats("site", "issue", "1234", "--data-dir", data_dir).stdout.strip()
        flags, first_words = [], "commissioned\n"
    (tmp_path / "slots").mkdir()
    command = [example, tmp_path / "slots", "127.0.0.1", receive(*flags).port(), "1234", protocol]

    said = [under_valgrind(*command, key, f"Nri1/FA00{zone}") for zone in (1, 2)]

    assert said[0] == f"{first_words}message 0 is acknowledged\n"
    assert re.fullmatch(r"message [1-9]\d* is acknowledged\n", said[1])
    found = [(m["protocol"], m["encrypted"], m["data"]) for m in stored(data_dir)]
    assert found == [(protocol, True, "Nri1/FA001"), (protocol, True, "Nri1/FA002")]


def test_the_front_page_decodes_a_fire_alarm(tmp_path):
    found = json.loads(under_valgrind(build("fats-ffi/examples/decode.c", tmp_path, STATIC)))
    assert [(one["class"], one["zone"]) for one in found["events"]] == [("fire", "007")]


def test_the_shared_library_passes_the_tests_in_c(tmp_path):
    assert under_valgrind(build("tests/c/interface.c", tmp_path, SHARED)).endswith(" passes\n")


def test_the_header_is_valid_in_cpp():
    command = [program("c++"), "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-xc++"]
    assert subprocess.run([*command, ROOT / "fats-ffi/include/fats.h"]).returncode == 0


class Buffer(ctypes.Structure):
    _fields_ = (("data", ctypes.c_char_p), ("capacity", ctypes.c_size_t), ("len", ctypes.c_size_t))


def test_the_reference_datagrams_decode():
    decode = ctypes.CDLL(str(LIBRARIES / "libfats_ffi.so")).fats_decode_ts50136
    lines = (ROOT / "fats-proto/tests/data/ts50136-9-vectors.jsonl").read_text().splitlines()
    vectors = [vector for vector in map(json.loads, lines) if "fields" in vector]
    assert len(vectors) > 20
    for vector in vectors:
        datagram, room = bytes.fromhex(vector["datagram_hex"]), ctypes.create_string_buffer(8192)
        texts = [vector[name] for name in ("key_hex", "device_id_hex", "hash")]
        buffer = Buffer(ctypes.cast(room, ctypes.c_char_p), len(room), 0)
        arguments = [ctypes.c_size_t(len(datagram)), *(text and text.encode() for text in texts)]
        assert decode(datagram, *arguments, ctypes.byref(buffer)) == 0, vector["name"]
        found = json.loads(room.raw[: buffer.len])
        assert found["protocol"] == "ts50136-9"
        assert all(found[name] == vector[name] for name in ("handle", "tx", "rx"))
