"""`fats init`, `fats check`, and the example configurations."""

import shutil

import pytest

from harness import KEY, ROOT, fats, records


@pytest.fixture
def examples(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "config", tmp_path / "config")
    for name in ["receiver-1.key", "receiver-2.key"]:
        (folder / name).write_text(KEY.hex())
    return folder


def test_the_examples_are_good(examples):
    files = sorted(examples.glob("*.toml"))
    assert len(files) == 3 and all("is good" in fats("check", file).stdout for file in files)
    fats("site", "import", "sites.csv", "--config", "receiver.toml", cwd=examples)
    sites = records(fats("site", "list", "--json", "--data-dir", examples / "data").stdout)
    assert [(site["account"], site["category"], site["paths"]) for site in sites] == [
        ("0012", "dp4", 2),
        ("1234", "dp4", 2),
        ("5A5A01", None, 1),
    ]


def test_init_writes_good_files_and_overwrites_none(examples):
    fats("init", cwd=examples)
    assert "is good" in fats("check", cwd=examples).stdout
    assert "exists" in fats("init", cwd=examples, status=2).stderr
    fats("init", "--transmitter", cwd=examples)
    assert "receiver-1.secret" in fats("check", "spt.toml", cwd=examples, status=2).stderr
    fats("site", "issue", "1234", "--secret-file", "receiver-1.secret", cwd=examples)
    assert "DC-09" in fats("check", "spt.toml", cwd=examples).stdout


@pytest.mark.parametrize(
    ("name", "good", "bad", "named", "advice"),
    [
        ("receiver", "mode =", "mood =", "mood", "unknown field"),
        ("receiver", '"dp4"', '"dp9"', "dp9", "expected the category"),
        ("receiver", "version = 1", "version = 2", "version", "only `version = 1`"),
        ("receiver", ":12001", "", 'address = "127.0.0.1"', "address"),
        ("receiver", '"backup"', '"primary"', "category =", "primary and backup"),
        ("receiver", "mode =", 'hold_single_path = "97h"\nmode =', "97h", "hold"),
        ("receiver", "mode =", "hold_single_path = 5\nmode =", "= 5", "with its unit"),
        ("receiver", "[centre]", '[centre]\ntimeout = "61s"', "[centre]", "timeout"),
        ("receiver", ":1025", ":12000", "[centre]", "has this address"),
        ("transmitter", '"30s"', '"89s"', "89s", "primary poll"),
        ("transmitter", "queue = 256", "queue = 2", "queue =", "4 to 4096"),
        ("transmitter", 'key_file = "receiver-2.key"', "", "category =", "dp4"),
        ("transmitter", '"1234"', "1234", "account =", "string"),
    ],
)
def test_a_mistake_is_reported_with_its_line(examples, name, good, bad, named, advice):
    file = examples / f"{name}.toml"
    file.write_text(text := file.read_text().replace(good, bad))
    line = text[: text.index(named)].count("\n") + 1
    error = fats("check", file, status=2).stderr
    assert f"{name}.toml: line {line}: " in error and advice in error


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_files_are_read_as_any_editor_saves_them(examples, encoding, end):
    for file in [examples / "receiver-1.key", examples / "transmitter.toml"]:
        file.write_bytes((file.read_text() + "\n").replace("\n", end).encode(encoding))
    assert "category dp4 with 4 routes" in fats("check", file).stdout
