"""Folder jobs into a Delta table, through the model's random histories, with kills and rivals."""

import signal
from collections import defaultdict

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

import folder_command
import folder_data
from delta_tables import read, version
from folder_world import World
from test_folder_model import ROUNDS, SEEDS, play

REFUSALS = ["share an output", "holds the rows of", "no type holds both", "is unchanged, as"]
THEIRS = 7


class DeltaWorld(World):
    """Other programs change the table only through its log."""

    def __init__(self, rng, scratch):
        super().__init__(rng, scratch)
        self.appended = 0

    @property
    def table(self):
        return self.root / self.out

    def latest(self):
        return version(self.table) if any(self.table.glob("_delta_log/*.json")) else None

    def plant(self):
        if self.latest() is not None and self.rng.random() < 0.3:
            row = pa.table({"id": [THEIRS]})
            write_deltalake(self.table, row, mode="append", schema_mode="merge")
            self.appended += 1
            self.log.append("append a row")

    def edit_output(self):
        if self.latest() is not None:
            DeltaTable(self.table).optimize.compact()
            self.log.append("compact")

    def remove_output(self):
        if self.latest() is not None:
            DeltaTable(self.table).vacuum(0, dry_run=False, enforce_retention_duration=False)
            self.log.append("vacuum")

    def held(self):
        """The table's rows without their nulls, by the content that they are of."""
        found = defaultdict(list)
        for row in [] if self.latest() is None else read(self.table).to_pylist():
            filled = {name: value for name, value in row.items() if value is not None}
            found[self.by_id.get(row["id"])].append(filled)
        for rows in found.values():
            rows.sort(key=lambda row: (row["id"], row.get("t", "")))
        return dict(found)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_any_history_keeps_the_table_right(seed, tmp_path):
    play(DeltaWorld, live, seed, tmp_path)


def live(world):
    rng, options, places = world.rng, {"--format": "delta"}, defaultdict(set)
    for number in range(ROUNDS):
        world.drift = number / ROUNDS
        for _ in range(rng.randint(0, 3) if number else 3):
            world.change_something()
        if not world.inputs:
            world.add()
        if rng.random() < 0.1 and options.pop("--separator", None) is None:
            options["--separator"] = "__"
        command = folder_command.choose(world, options)
        for path in command.named:
            places[world.inputs[path]].add(path)
        if rng.random() < 0.3:
            step(world, command, places, kill_after=rng.randint(1, 14))
        if step(world, command, places) == 0:
            before = world.latest()
            status, messages = folder_command.run(world, command)
            assert (status, world.latest()) == (0, before), "a repeat committed"
            assert " 0 records read" in messages, "a repeat read records"


def step(world, command, places, kill_after=None):
    """Runs a command, and judges the table after it. `places` has where each content was named."""
    before, first = world.held(), world.latest()
    status, messages = folder_command.run(world, command, kill_after)
    after, named = world.held(), [world.inputs[path] for path in command.named]
    is_done, has_bad = "done:" in messages, not all(content.records for content in named)
    if world.latest() != first:
        assert is_done or status == -signal.SIGKILL, "a refused job committed"
        assert world.latest() == (0 if first is None else first + 1), "more than one commit"
    if not is_done and status != -signal.SIGKILL:
        excuses = [*REFUSALS, *["--overwrite"] * bool(world.appended)]
        assert status in (1, 2) and (has_bad or any(it in messages for it in excuses)), "refused"
    if world.latest() != first and "--overwrite" in command.flags:
        world.appended = 0
    assert len(after.get(None, [])) == world.appended, "another program's rows changed"
    if is_done or world.latest() != first:
        # An input that has moved may be there under both names, and then a notice says so.
        for content in after.keys() - {None}:
            copies = len(after[content]) // sum(
                len(it.get("t", "z")) or 1 for it in content.records
            )
            assert copies <= len(places[content]), f"doubled: {after[content]}"
            is_doubled = copies > 1 and len(after[content]) > len(before.get(content, []))
            assert not (is_doubled and is_done) or "stay though" in messages, "doubled in silence"
            rows = after[content][::copies]
            assert folder_data.has_rows_of(content, rows, command.options, False), f"wrong: {rows}"
    if status == 0:
        assert all(content in after for content in named), "an input's rows are missing"
    if not {"--prune", "--overwrite"} & set(command.flags):
        # What replaces an input's rows may be a content that the table has from elsewhere too.
        new = [it for it in after if len(after[it]) > len(before.get(it, []))]
        assert len(before.keys() - after.keys()) <= len(new) + len(named) * bool(status), "lost"
    return status
