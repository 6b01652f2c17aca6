"""Folder jobs against a model, through random histories. `FLATROW_CASES` multiplies the seeds."""

import os
import random
import signal
import subprocess
from collections import Counter

import duckdb
import pytest

import folder_command
import folder_data
from conftest import BINARY
from folder_rules import UNLIKE, Run, listed, unexcused
from folder_world import World

SEEDS = 20 * int(os.environ.get("FLATROW_CASES", "1"))
ROUNDS = 12
OPTIONS = {
    "--format": ["csv", "arrow", "parquet"],
    "--separator": ["__"],
    "--exclude": ["o"],
    "--compression": ["zstd"],
}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_history_keeps_the_folder_right(seed, tmp_path):
    play(World, live, seed, tmp_path)


def play(kind, history, seed, scratch):
    """Takes a new world of this kind through a history. A failure shows its seed and its steps."""
    world = kind(random.Random(seed), scratch.resolve())
    try:
        history(world)
    except Exception as error:
        steps = "\n".join(world.log)
        raise AssertionError(f"seed {seed}: {error!r}\n{steps}") from error


def live(world):
    rng, options, outputs = world.rng, {}, {}
    for number in range(ROUNDS):
        world.drift = number / ROUNDS
        for _ in range(rng.randint(0, 3) if number else 3):
            world.change_something()
        if not world.inputs:
            world.add()
        if rng.random() < 0.2:
            change_an_option(rng, options)
        command = folder_command.choose(world, options)
        kill_after, resumes = rng.randint(1, 14), rng.random() < 0.5
        if rng.random() < 0.25:
            run = Run(world, outputs, command)
            outputs = step(run, kill_after)
            # Whether a killed job had noted a move cannot be seen from outside.
            if run.follows_a_move:
                outputs = step(Run(world, run.where_they_were(outputs), command))
            elif resumes:
                outputs = step(Run(world, outputs, command))
        else:
            outputs = step(Run(world, outputs, command))


def change_an_option(rng, options):
    name = rng.choice([*OPTIONS, "--format"])
    if options.pop(name, None) is None:
        options[name] = rng.choice(OPTIONS[name])
    if options.get("--format") == "csv":
        options.pop("--compression", None)


def step(run, kill_after=None):
    """Runs a command, judges what it did, and gives the outputs that there are then."""
    world, command = run.world, run.command
    manifest = world.root / world.out / "_flatrow/manifest.json"
    remembered = manifest.exists() and manifest.read_bytes()
    status, messages = folder_command.run(world, command, kill_after)
    was_killed = status == -signal.SIGKILL
    assert was_killed or status in (0, 1, 2), "a crash"

    if "done:" not in messages and (not was_killed or run.conflicts()):
        assert was_killed or (status and run.may_refuse(messages)), "refused without a conflict"
        assert world.visible() == run.before, "a refused job changed files"
        assert remembered == (manifest.exists() and manifest.read_bytes()), "a refusal was noted"
        return run.outputs
    assert not run.conflicts(), f"not refused, though {run.conflicts()}"
    outputs = run.observe()
    run.check_nothing_lost(outputs, messages, was_killed)
    if not was_killed:
        run.check_complete(outputs, status, messages)
        check_one_table(run, outputs, messages)
        assert not list((world.root / world.out).rglob(".flatrow-*")), "a temporary file stays"
        if status == 0:
            check_repeat_is_idle(world, command)
    return outputs


def check_one_table(run, outputs, messages):
    """Those outputs that no notice excuses have one schema, and read together to the same rows."""
    names = sorted(unexcused(outputs, messages, UNLIKE))
    if listed(messages, UNLIKE) and len(outputs) - len(names) > 6:
        # The notice does not say which the others are.
        names = [name for name in names if name < max(listed(messages, UNLIKE))]
    for name in names:
        run.check_rows(name, outputs[name])
    tables = {name: folder_data.read(name, outputs[name].data) for name in names}
    schemas = {name: schema for name, (schema, _) in tables.items()}
    assert len(set(schemas.values())) <= 1, f"not one table: {schemas}"
    if not names or run.command.extension == ".csv":
        return
    ids = Counter(row["id"] for _, rows in tables.values() for row in rows)
    out = run.world.root / run.world.out
    files = [str(out / name) for name in names]
    if run.command.extension == ".parquet":
        assert Counter(it for (it,) in duckdb.read_parquet(files)["id"].fetchall()) == ids
    named = [out] if len(names) == len(run.world.visible()) else files
    done = subprocess.run([BINARY, "flatten", *named], capture_output=True, timeout=200)
    assert done.returncode == 0, f"flatrow cannot read the folder: {done.stderr}"
    assert Counter(int(row["id"]) for row in folder_data.read(".csv", done.stdout)[1]) == ids


def check_repeat_is_idle(world, command):
    def marks():
        return {
            name: (world.root / world.out / name).stat().st_ctime_ns for name in world.visible()
        }

    before, length = marks(), len(world.log)
    status, messages = folder_command.run(world, command)
    assert status == 0 and marks() == before, "a repeat changed files"
    assert " 0 records read" in messages, "a repeat read records"
    world.log[length:] = ["    (and once more)"]
