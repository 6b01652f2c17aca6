"""What people and other programs do to a folder job's files between its runs.

Paths are relative to the project's root, which itself may move.
"""

import itertools
import os
import shutil
from pathlib import PurePosixPath

import folder_data

FOLDERS = ["", "", "d/", "e/"]
NAMES = ["p", "q", "r", "s", "u"]


class World:
    def __init__(self, rng, scratch):
        self.rng, self.root, self.out = rng, scratch / "project", "out"
        self.trees = ["a/in", "b/in"]
        self.inputs = {}  # The content at each path.
        self.by_id = {}  # The content that each record belongs to, past ones too.
        self.foreign = set()  # Files in the output folder that are not flatrow's.
        self.touched = set()  # Contents whose time has changed.
        self.log = []
        self.ids, self.numbers = itertools.count(100_000), itertools.count(1)
        self.drift, self.clashes = 0.0, rng.random() < 0.2
        for tree in self.trees:
            (self.root / tree).mkdir(parents=True)

    def change_something(self):
        changes = {self.add: 6, self.plant: 1, self.move_tree: 1, self.move_project: 0.5}
        if self.inputs:
            changes |= {self.change: 3, self.remove: 2, self.rename: 2, self.imitate: 2}
            changes |= {self.touch: 0.5, self.spoil: 0.7}
        if self.own_outputs():
            changes |= {self.edit_output: 0.7, self.remove_output: 0.7, self.move_output: 0.3}
        self.rng.choices(list(changes), list(changes.values()))[0]()

    def own_outputs(self):
        return sorted(self.visible().keys() - self.foreign)

    def visible(self):
        """The bytes of each file in the output folder that a reader would take."""
        out = self.root / self.out
        files = (path.relative_to(out) for path in out.rglob("*") if path.is_file())
        return {
            str(path): (out / path).read_bytes()
            for path in files
            if not any(name[0] in "._" for name in path.parts)
        }

    def any_input(self):
        return self.rng.choice(sorted(self.inputs))

    def any_stem(self):
        return self.rng.choice(FOLDERS) + self.rng.choice(NAMES)

    def any_path(self, extension):
        return f"{self.rng.choices(self.trees, [4, 1])[0]}/{self.any_stem()}{extension}"

    def write(self, path, content, time=None):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content.data)
        time = time or (1_700_000_000 + next(self.numbers)) * 10**9
        os.utime(file, ns=(time, time))
        self.inputs[path] = content
        self.by_id |= {record["id"]: content for record in content.records}
        self.log.append(f"write {path} at time {time // 10**9 % 1000}: {content}")

    def fill(self, path):
        kind = (self.drift, path.endswith(".parquet"), self.clashes)
        self.write(path, folder_data.make(self.rng, self.ids, *kind))

    def add(self):
        self.fill(self.any_path(self.rng.choice([".json"] * 3 + [".parquet"])))

    def change(self):
        bad = [path for path, content in self.inputs.items() if not content.records]
        self.fill(bad[0] if bad else self.any_input())

    def touch(self):
        path = self.any_input()
        self.touched.add(self.inputs[path])
        self.write(path, self.inputs[path])

    def spoil(self):
        path = self.any_input()
        self.write(path, folder_data.Content([], self.inputs[path].data[:9]))

    def imitate(self):
        """Another file of the same name, size and time: in its place, or in the other tree."""
        path = self.any_input()
        old = self.inputs[path]
        if old.records and not old.is_parquet:
            other = f"{self.rng.choice(self.trees)}/{path.split('/', 2)[2]}"
            content = folder_data.lookalike(old, self.ids)
            self.write(other, content, (self.root / path).stat().st_mtime_ns)

    def remove(self):
        path = self.any_input()
        del self.inputs[path]
        (self.root / path).unlink()
        folder = (self.root / path).parent
        if folder.name != "in" and not any(folder.iterdir()):
            folder.rmdir()
        self.log.append(f"rm {path}")

    def rename(self):
        old = self.any_input()
        new = self.any_path(PurePosixPath(old).suffix)
        self.move(old, new)
        self.inputs[new] = self.inputs.pop(old)

    def move(self, old, new):
        (self.root / new).parent.mkdir(parents=True, exist_ok=True)
        (self.root / old).rename(self.root / new)
        self.log.append(f"mv {old} {new}")

    def move_tree(self):
        position = self.rng.randrange(2)
        old, new = self.trees[position], f"m{next(self.numbers)}/in"
        self.move(old, new)
        self.trees[position] = new
        self.inputs = {path.replace(old, new): it for path, it in self.inputs.items()}

    def move_project(self):
        """Inputs and outputs together, so that nothing changes but the absolute paths."""
        new = self.root.with_name(f"project{next(self.numbers)}")
        if self.rng.random() < 0.5:
            self.root.rename(new)
        else:
            shutil.copytree(self.root, new, symlinks=True)
            shutil.rmtree(self.root)
        self.root = new
        self.log.append(f"move the whole project to {new.name}")

    def move_output(self):
        old, self.out = self.out, f"out{next(self.numbers)}"
        self.move(old, self.out)

    def plant(self):
        name = self.any_stem() + self.rng.choice([".parquet", ".csv", ".arrow", ".txt"])
        self.put_foreign(name, f"foreign {next(self.numbers)}".encode(), "plant")

    def edit_output(self):
        name = self.rng.choice(self.own_outputs())
        data = (self.root / self.out / name).read_bytes()
        self.put_foreign(name, self.rng.choice([data, data[:-1]]) + b"!", "edit")

    def put_foreign(self, name, data, verb):
        file = self.root / self.out / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)
        self.foreign.add(name)
        self.log.append(f"{verb} {self.out}/{name}")

    def remove_output(self):
        name = self.rng.choice(sorted(self.foreign) or self.own_outputs())
        (self.root / self.out / name).unlink()
        self.foreign.discard(name)
        self.log.append(f"rm {self.out}/{name}")
