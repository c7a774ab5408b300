"""hotzone watch, on standard input and on a file that grows."""

import json
import os
import signal
import subprocess
import sys
from itertools import islice

import pytest
from watching import SETUP, as_text, bench_rows, diagnosed, largest_shift, told_alarms

from hotzone.scenarios import load
from hotzone.scenarios.logs.live import following
from hotzone.scenarios.logs.live.following import Event, follow

ONCE = ("--stop", "--silence", 0.05)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "setup.toml").write_text("sensors.nodes = [7, 19]\n")
    return tmp_path


@pytest.fixture(scope="module")
def expected():
    return diagnosed(load(SETUP), bench_rows())


def parsed(text):
    return [*map(json.loads, text.splitlines())]


def test_a_pipe_is_answered_as_it_runs_and_a_stopped_watch_resumes(hotzone, folder, expected):
    words = [sys.executable, "-m", "hotzone.scenarios", "watch", "setup.toml"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    rows = bench_rows()
    with subprocess.Popen([*words, "--state", "s.json", "--silence", "0.3"], **pipes) as process:
        process.stdin.write(as_text(rows[:330]))
        process.stdin.flush()
        lines = [json.loads(process.stdout.readline())]
        stopped = next(line for line in process.stderr if b"stopped at" in line)
        assert b"at 329 s" in stopped
        assert b"Alarms still on: 1" in stopped
        process.stdin.write(as_text(rows[330:333], header=False))
        process.stdin.flush()
        assert b"have resumed" in process.stderr.readline()
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
    (folder / "log.csv").write_bytes(as_text(rows))
    status, out, err = hotzone("watch", "setup.toml", "log.csv", "--state", "s.json", *ONCE)
    assert status == 0
    assert "after 333 rows" in err
    assert len(lines := lines + parsed(out)) == 3
    assert largest_shift(told_alarms(lines), expected) == 0


def test_standard_input_ends_with_one_object_if_asked(hotzone, folder, monkeypatch, expected):
    (folder / "log.csv").write_bytes(as_text(bench_rows()))
    with (folder / "log.csv").open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        status, out, err = hotzone("watch", "setup.toml", "--json")
    assert (status, json.loads(out)["rows"]) == (0, 901)
    assert largest_shift(json.loads(out)["alarms"], expected) == 0
    assert "the input has ended" in err


def test_a_file_is_followed_as_it_grows_and_is_replaced_or_emptied(folder):
    (file := folder / "log.csv").write_bytes(b"one\n")
    pieces = follow(file, "log.csv")
    assert [*islice(pieces, 2)] == [b"one\n", b""]
    with file.open("ab") as writer:
        writer.write(b"two\n")
    os.replace(file, folder / "log.1")
    assert [*islice(pieces, 2)] == [b"two\n", b""]
    file.write_bytes(b"three\n")
    assert [*islice(pieces, 2)] == [Event.NEW_FILE, b"three\n"]
    file.write_bytes(b"longer than before\n")
    assert [*islice(pieces, 2)] == [Event.NEW_FILE, b"longer than before\n"]


@pytest.mark.parametrize("header", [True, False])
def test_a_rotated_file_is_judged_from_its_first_rows(hotzone, monkeypatch, header):
    rows = bench_rows()
    pieces = [as_text(rows[:318]), Event.NEW_FILE, as_text(rows[318:328], header)]
    monkeypatch.setattr(following, "follow", lambda *_: pieces)
    _, out, err = hotzone("watch", "setup.toml")
    assert [line["zone"] for line in parsed(out)] == [2]
    assert "emptied or replaced" in err


@pytest.mark.parametrize("is_blank", [True, False], ids=["blank lines", "a stuck clock"])
def test_a_logger_that_sends_nothing_new_has_stopped(hotzone, monkeypatch, is_blank):
    rows = bench_rows()[:300]

    def pieces(*_):
        yield as_text(rows)
        for _ in range(10):
            following.time.sleep(0.01)
            yield b"\n" if is_blank else as_text(rows[-1:], header=False)

    monkeypatch.setattr(following, "follow", pieces)
    assert "have stopped at 299 s: no new row" in hotzone("watch", "setup.toml", *ONCE)[2]


def test_an_alarm_is_told_before_later_rows_are_refused(hotzone, folder):
    (folder / "log.csv").write_bytes(as_text(bench_rows()[:330] + bench_rows()[:150]))
    status, out, err = hotzone("watch", "setup.toml", "log.csv", *ONCE)
    assert (status, [line["zone"] for line in parsed(out)]) == (2, [2])
    assert "log.csv: one row after another runs back in time" in err


@pytest.mark.parametrize(
    ("data", "words", "message"),
    [
        (None, [], "log.csv: there is no such file"),
        (b"", [], "has 0 rows"),
        (b"PK\x03\x04" + bytes(40), [], "expected delimited text"),
        (b"just\nsome\nwords\n", [], "log.csv: "),
        (b"", ["--silence", 0], "expected seconds above 0"),
        (b"", ["--state", "setup.toml"], "is not the saved state of a watch"),
    ],
)
def test_bad_input_gets_one_message(hotzone, folder, data, words, message):
    if data is not None:
        (folder / "log.csv").write_bytes(data)
    status, out, err = hotzone("watch", "setup.toml", "log.csv", *ONCE, *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
