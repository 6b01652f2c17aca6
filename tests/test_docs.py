"""The examples in the README, the docs and `--help` print what they show.

In a `console` block, lines that start with `$` run in one folder for each page, with standard
output compared. A `pycon` block is a doctest. Rust blocks run as doctests of flatrow-io.
"""

import os
import re
import subprocess
import sys
import textwrap

import pytest

from conftest import BINARY, ROOT, require

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "testdata").symlink_to(ROOT / "testdata")
    return tmp_path


def check(transcript, folder, env=None):
    """A command goes on over the lines that start with `>`."""
    steps = re.findall(r"^\$ (.*\n(?:> .*\n)*)((?:(?!\$ ).*\n)*)", transcript, re.M)
    assert steps
    env = os.environ | {"PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"} | (env or {})
    for command, expected in steps:
        command = command.replace("\n> ", "\n").replace("cargo run --release --", "flatrow")
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", command],
            cwd=folder,
            env=env,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stdout) == (0, expected), command + done.stderr


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_commands(page, folder, request):
    env = {}
    for scheme, double in [("s3://", "s3"), ("abfss://", "azure"), ("cosmos://", "cosmos")]:
        if scheme in "".join(blocks(page, "console")):
            found = request.getfixturevalue(double)
            env |= found if double == "cosmos" else found[1]
    if "postgres://" in "".join(blocks(page, "console")):
        env |= request.getfixturevalue("postgres_server").variables()
    for block in blocks(page, "console"):
        check(block, folder, env)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python(page, folder):
    examples = "\n".join(blocks(page, "pycon"))
    if "pyspark" in examples:
        require("java")
    (folder / "examples.txt").write_text(examples)
    options = "--conf spark.ui.enabled=false --conf spark.driver.host=127.0.0.1 pyspark-shell"
    env = os.environ | {
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
        "PYSPARK_SUBMIT_ARGS": options,
    }
    done = subprocess.run(
        [sys.executable, "-m", "doctest", "examples.txt"],
        cwd=folder,
        env=env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("verb", ["flatten", "tables", "schema", "sql"])
def test_help(flatrow, folder, verb):
    opening = flatrow(verb, "--help").stdout.split("\nUsage:")[0]
    check(textwrap.dedent(opening[opening.index("  $ ") :]), folder)


@pytest.mark.parametrize("verb", ["flatten", "tables", "schema", "sql"])
def test_every_flag_is_in_the_reference(flatrow, verb):
    flags = set(re.findall(r"--[a-z][a-z-]+", flatrow(verb, "--help").stdout)) - {"--help"}
    assert flags <= set(re.findall(r"--[a-z][a-z-]+", (ROOT / "docs/reference.md").read_text()))


def test_the_rust_examples(folder):
    check(
        textwrap.dedent(
            """\
            $ readings_to_parquet day.parquet
            48 records gave 2880 rows
            $ column_totals day.parquet | grep index
            celsius_index: 84960
            $ column_totals testdata/order.json
            id: 14
            lines_qty: 3
            2 rows
            $ printf '{}\\n{,}' > bad.json; { column_totals bad.json 2>&1 || true; } | grep :2:
            bad.json:2: bad record
            """
        ),
        folder,
        {"PATH": f"{BINARY.parent / 'examples'}{os.pathsep}{os.environ['PATH']}"},
    )


def test_the_trial_that_the_workflows_run(folder):
    check(f"$ {ROOT}/scripts/smoke flatrow\n", folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists(), link
