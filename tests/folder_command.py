"""Random commands for a folder job: the many ways to name inputs, and running or killing one."""

import os
import re
import shlex
import subprocess
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from conftest import BINARY


@dataclass
class Command:
    options: dict
    flags: list
    cwd: str
    arguments: list = field(default_factory=list)
    named: dict = field(default_factory=dict)  # For each input, the stem that mirrors its name.
    scopes: list = field(default_factory=list)  # Patterns of the paths that folders and globs give.

    @property
    def extension(self):
        return "." + self.options.get("--format", "parquet")

    def covers(self, path):
        return any(re.fullmatch(scope, path) for scope in self.scopes)


def stem_of(name):
    return str(PurePosixPath(name).with_suffix(""))


def choose(world, options):
    rng = world.rng
    odds = {"--prune": 0.25, "--overwrite": 0.12, "--keep-going": 0.35}
    flags = [flag for flag in odds if rng.random() < odds[flag]]
    command = Command(dict(options), flags, rng.choice([".", ".", *world.trees, "a", "b"]))
    for _ in range(rng.choice([1, 1, 1, 2])):
        name_some(world, command)
    out = os.path.relpath(world.root / world.out, world.root / command.cwd)
    command.arguments += ["-o", rng.choice([out, str(world.root / world.out)]) + "/", *flags]
    command.arguments += [word for option in options.items() for word in option]
    command.arguments += ["--threads", rng.choice("12")]
    return command


def name_some(world, command):
    """Adds a tree, a subfolder, a glob or a file, which gives at least one input."""
    path = world.any_input()
    tree, folder = "/".join(path.split("/")[:2]), os.path.dirname(path)
    suffix = PurePosixPath(path).suffix
    base, rest, scope = world.rng.choices(
        [
            (tree, "", ".*"),
            (folder, "", ".*"),
            (tree, "*", ".*"),
            (tree, f"**/*{suffix}", f".*{suffix}"),
            (folder, f"*{suffix}", f"[^/]*{suffix}"),
            (folder, os.path.basename(path), None),
        ],
        [5, 1, 1, 1, 1, 3],
    )[0]
    if scope:
        command.scopes.append(f"{base}/{scope}")
    for other in sorted(world.inputs):
        if re.fullmatch(f"{base}/{scope or rest}", other):
            command.named.setdefault(other, stem_of(other.removeprefix(f"{base}/")))
    command.arguments.append(os.path.join(spell(world, base, command.cwd), rest))


def spell(world, folder, cwd):
    """A folder by a relative or an absolute path, and directly, by a detour or through a link."""
    path, way = world.root / folder, world.rng.randrange(5)
    if way == 0:
        link = world.root / f"link-{folder.replace('/', '-')}"
        if not link.is_symlink():
            link.symlink_to(folder)
        path = link
    name = str(path) if world.rng.random() < 0.3 else os.path.relpath(path, world.root / cwd)
    return f"{name}/../{path.name}" if way == 1 else name


def run(world, command, kill_after=None):
    """Gives the exit status and the messages. A kill comes after so many changes to the folder."""
    words = shlex.join(command.arguments).replace(str(world.root), "$ROOT")
    world.log.append(f"cd {command.cwd}; flatrow flatten {words}")
    with subprocess.Popen(
        [BINARY, "flatten", *command.arguments],
        cwd=world.root / command.cwd,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        if kill_after is not None:
            seen = None
            while kill_after >= 0 and process.poll() is None:
                now = [sorted(names) for _, _, names in os.walk(world.root / world.out)]
                kill_after, seen = kill_after - (now != seen), now
            process.kill()
        try:
            messages = process.communicate(timeout=200)[1]
        finally:
            process.kill()
    lines = [*messages.splitlines(), f"status {process.returncode}"]
    world.log += [f"    {line.replace(str(world.root), '$ROOT')}" for line in lines]
    return process.returncode, messages
