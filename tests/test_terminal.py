"""What reaches a terminal."""

import contextlib
import json
import os
import pty
import subprocess
import termios

import pytest

from conftest import BINARY, TELEMETRY

HOSTILE = "\x1b[2J\x07\x9b\u202e\r"


def on_terminal(*arguments, width=80, status=0):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (50, width))
    shown = b""
    command = [BINARY, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):
            while data := os.read(ours, 1 << 16):
                shown += data
    os.close(ours)
    assert process.returncode == status, shown
    return shown.decode().replace("\r\n", "\n")


@pytest.mark.parametrize("width", [30, 80, 400])
def test_the_preview_fits_the_width(width):
    lines = on_terminal("flatten", TELEMETRY, "-q", width=width).splitlines()
    table = [line for line in lines if line[0] in "┌│╞└"]
    assert "visit-1" in "".join(table) and max(map(len, table)) <= width


def test_the_preview_stops_after_twenty_rows(tmp_path):
    (tmp_path / "in").write_text(json.dumps(list(range(1000, 2000))))
    shown = on_terminal("flatten", tmp_path / "in")
    assert "1019" in shown and "1020" not in shown and "first rows" in shown


@pytest.mark.parametrize(
    "flags, status",
    [
        (["flatten"], 0),
        (["flatten", "--format", "csv"], 0),
        (["flatten", "--format", "ndjson", "-o", "/dev/stdout"], 0),
        (["schema"], 0),
        (["schema", "--format", "json"], 0),
        (["flatten", "--cast", f"k{HOSTILE}=int64"], 1),
        (["flatten", "--select", "k"], 2),
    ],
)
def test_control_characters_never_reach_it_raw(tmp_path, flags, status):
    (tmp_path / "in").write_text(json.dumps({f"k{HOSTILE}": HOSTILE}))
    shown = on_terminal(*flags, tmp_path / "in", "-q", status=status)
    assert "\\u001b" in shown and not set(shown) & set(HOSTILE.replace("[2J", ""))


def test_binary_formats_are_refused():
    assert "cannot show" in on_terminal("flatten", TELEMETRY, "--format", "parquet", status=2)


def test_a_long_job_shows_progress(tmp_path):
    (tmp_path / "in").write_text(json.dumps({name: list(range(170)) for name in "abc"}))
    assert "converting" in on_terminal(
        "flatten", tmp_path / "in", "--siblings", "cross", "-o", "/dev/null"
    )
