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


def on_terminal(*arguments, width=80, height=50, status=0):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (height, width))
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
    assert "1591796614" in "".join(table) and max(map(len, table)) <= width


@pytest.mark.parametrize("width, height", [(80, 24), (120, 40), (70, 16)])
@pytest.mark.parametrize("verb", [[], ["flatten"]])
def test_notices_and_rows_fit_the_screen_together(tmp_path, verb, width, height):
    lists = {f"list_number_{number}": [number] for number in range(60)}
    items = [{"id": 1000 + row, "text": "many words " * 20, **lists} for row in range(50)]
    (tmp_path / "in").write_text(json.dumps({"page": 1, "items": items}))
    lines = on_terminal(*verb, tmp_path / "in", width=width, height=height).splitlines()
    assert len(lines) <= height - 2 and max(map(len, lines)) <= width
    assert sum("1000" in line or "1001" in line for line in lines) >= 2
    assert any(f"of {'3,000' if verb else 50} rows; " in line for line in lines)


def test_flags_that_are_wrapped_can_be_pasted(tmp_path):
    (tmp_path / "in").write_text(2 * json.dumps({f"it's --{n}": [n] for n in range(12)}))
    shown = on_terminal(tmp_path / "in", "-o", tmp_path / "a.csv", width=60)
    flags = shown[shown.index("flags: ") + 7 : shown.index("\ndone")]
    assert flags.count("\\\n") > 2
    subprocess.run(["bash", "-c", f"{BINARY} flatten in -q -o b.csv {flags}"], cwd=tmp_path)
    assert (tmp_path / "b.csv").read_text() == (tmp_path / "a.csv").read_text()


def test_the_schema_has_statistics_unless_told():
    lines = on_terminal("schema", TELEMETRY).splitlines()
    assert any('100%  "visit-1"' in line for line in lines) and max(map(len, lines)) <= 80
    assert "100%" not in on_terminal("schema", TELEMETRY, "--no-stats")


def test_the_tables_are_listed(tmp_path):
    shown = on_terminal("tables", TELEMETRY, "-o", tmp_path / "out")
    listed = [line.split()[1:] for line in shown.splitlines() if line.startswith("wrote")]
    assert listed == [
        ["1", "row", "10", "columns", "main.parquet"],
        ["2", "rows", "7", "columns", "context_custom_dimensions.parquet"],
    ]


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
