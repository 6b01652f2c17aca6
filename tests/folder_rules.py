"""What one run of a folder job may and must do. Only files and messages are seen, no manifest."""

import re
from dataclasses import dataclass

import folder_data
from folder_command import stem_of

GONE, PRUNED, UNLIKE = "stay though", "removed the outputs", "one table"


@dataclass
class Output:
    """Whose rows an output holds, and where that input was when a job last met it."""

    content: folder_data.Content
    path: str
    data: bytes


def unexcused(names, messages, about):
    """Those of the outputs that no notice of this kind is about."""
    left = set(names) - listed(messages, about)
    for shown, more in listings(messages, about):
        left -= set(sorted(name for name in left if name > shown[-1])[:more])
    return left


def listed(messages, about):
    return {name for shown, _ in listings(messages, about) for name in shown}


def listings(messages, about):
    for line in messages.splitlines():
        if line.startswith("note:") and about in line:
            more = re.search(r"and (\d+) more", line)
            yield re.findall(r"[\w/]+\.(?:parquet|csv|arrow)", line), int(more[1]) if more else 0


class Run:
    """Made before the run, from the world and the outputs that it starts with."""

    def __init__(self, world, outputs, command):
        self.world, self.command, self.before = world, command, world.visible()
        self.outputs = {name: outputs[name] for name in world.own_outputs()}
        self.overwrites, self.prunes = (it in command.flags for it in ("--overwrite", "--prune"))
        self.named = {path: world.inputs[path] for path in command.named}
        self.stems = {path: self.stem_for(path) for path in self.named}
        # The outputs that belong to a named input: by their place, or as it has moved unchanged.
        self.owners = {
            name: path
            for name, output in self.outputs.items()
            for path, stem in self.stems.items()
            if stem == stem_of(name) and (output.path == path or output.content is self.named[path])
        }
        self.follows_a_move = any(self.outputs[it].path != path for it, path in self.owners.items())

    def stem_for(self, path):
        """An input keeps the output that it has, however it is named."""
        stems = [stem_of(name) for name, output in self.outputs.items() if output.path == path]
        mirrored = self.command.named[path]
        return mirrored if mirrored in stems or not stems else stems[-1]

    def is_gone(self, name):
        """Whether this run can tell that an output is left over."""
        output = self.outputs[name]
        is_missing = output.path not in self.world.inputs and self.command.covers(output.path)
        # A kill can leave an input's old output beside its replacement. Both go with that input.
        versions = [
            it.content
            for other, it in self.outputs.items()
            if (stem_of(other), it.path) == (stem_of(name), output.path)
        ]
        has_another = output.path in self.named or any(it in self.named.values() for it in versions)
        return name not in self.owners and (is_missing or has_another)

    def conflicts(self):
        """The reasons for which the run must be refused."""
        stems = list(self.stems.values())
        found = [f"two inputs share {stem}" for stem in stems if stems.count(stem) > 1]
        if "--keep-going" not in self.command.flags:
            found += [f"{path} is bad" for path, it in self.named.items() if not it.records]
        if not self.overwrites:
            found += sorted(self.world.foreign & {it + self.command.extension for it in stems})
            found += [
                f"{name} holds other rows"
                for name in self.outputs.keys() - self.owners.keys()
                if stem_of(name) in stems and not (self.prunes and self.is_gone(name))
            ]
        return found

    def may_refuse(self, messages):
        if "no type holds both" in messages:
            return folder_data.clash(self.named.values())
        # An earlier input's output may need a name that a foreign file has.
        blocked = self.world.foreign & self.names_for(self.outputs)
        return self.conflicts() or (not self.overwrites and any(it in messages for it in blocked))

    def names_for(self, outputs):
        return {stem_of(name) + self.command.extension for name in outputs}

    def observe(self):
        """The outputs now. Each holds all the rows of one input, and foreign files are intact."""
        world, now, outputs = self.world, self.world.visible(), {}
        wanted = {stem + self.command.extension: path for path, stem in self.stems.items()}
        for name in sorted(world.foreign):
            if now.get(name) != self.before[name]:
                is_needed = name in wanted or name in self.names_for(self.outputs)
                assert self.overwrites and is_needed and name in now, f"foreign {name} was touched"
                world.foreign.remove(name)
        earlier = {(stem_of(name), it.content): it.path for name, it in self.outputs.items()}
        for name in sorted(now.keys() - world.foreign):
            if name in self.outputs and now[name] == self.before[name]:
                content, path = self.outputs[name].content, self.outputs[name].path
                outputs[name] = Output(content, self.owners.get(name, path), now[name])
                continue
            content = world.by_id[int(folder_data.read(name, now[name])[1][0]["id"])]
            is_named = name in wanted and self.named[wanted[name]] is content
            path = wanted[name] if is_named else earlier.get((stem_of(name), content))
            assert path, f"{name} was written, with rows that do not belong there"
            outputs[name] = Output(content, path, now[name])
            self.check_rows(name, outputs[name])
        return outputs

    def where_they_were(self, outputs):
        """The outputs, with those that were not written again as they were known before the run."""
        return {
            name: self.outputs[name] if output.data == self.before.get(name) else output
            for name, output in outputs.items()
        }

    def check_rows(self, name, output):
        rows, options = folder_data.read(name, output.data)[1], self.command.options
        assert name.endswith(self.command.extension), f"{name} has another format"
        is_right = folder_data.has_rows_of(output.content, rows, options, name.endswith(".csv"))
        assert is_right, f"{name} has the wrong rows: {rows}"

    def check_nothing_lost(self, outputs, messages, was_killed):
        """Rows go only for their input's newer ones, or by a flag that is about them."""
        held = {(stem_of(name), output.content) for name, output in outputs.items()}
        converted = {stem for path, stem in self.stems.items() if (stem, self.named[path]) in held}
        for name, old in self.outputs.items():
            stem, may_prune = stem_of(name), self.prunes and self.is_gone(name)
            if (stem, old.content) in held:
                continue
            if stem in converted:
                assert name in self.owners or self.overwrites or may_prune, f"{name} was replaced"
            else:
                assert may_prune, f"{name} was removed"
                assert was_killed or not unexcused([name], messages, PRUNED), f"{name} went unsaid"

    def check_complete(self, outputs, status, messages):
        """Each named input is converted or reported, and each leftover is removed or reported."""
        errors = [line for line in messages.splitlines() if line.startswith("error:")]
        history = set(self.world.by_id.values())
        may_clash = any(it.is_parquet and it.kind for it in history)
        failed = set()
        for path, content in self.named.items():
            output = outputs.get(self.stems[path] + self.command.extension)
            is_there = output and output.content is content
            has_error = any(line.split(": ")[1].endswith(path.split("/")[-1]) for line in errors)
            if not content.records or (may_clash and content.is_parquet and has_error):
                failed.add(path)
            else:
                assert is_there, f"the rows of {path} are missing"
        assert status == bool(failed) and len(errors) <= len(failed), "errors and failures differ"

        stems = {self.stems[path] for path in self.named.keys() - failed}
        for name in outputs:
            assert stem_of(name) not in stems or name.endswith(self.command.extension), (
                f"{name} stays beside its replacement"
            )
        # Of an input that failed, the only output is no leftover.
        left = {
            name
            for name, old in self.outputs.items()
            if self.is_gone(name) and stem_of(name) not in stems
            if not any(old.content is self.named[path] for path in failed)
        }
        # A leftover may have a new format now, and after a kill another input may share its stem.
        rows = {(stem_of(name), self.outputs[name].content) for name in left}
        left = {name for name, it in outputs.items() if (stem_of(name), it.content) in rows}
        assert not (left and self.prunes and not failed), f"not pruned: {left}"
        assert not unexcused(left, messages, GONE), f"left over or doubled, unannounced: {left}"
        for name in listed(messages, GONE):
            assert name in outputs, f"a notice is about {name}, which is not there"
            output = outputs[name]
            is_alone = sum(it.path == output.path for it in outputs.values()) == 1
            is_at_hand = self.world.inputs.get(output.path) is output.content
            assert not (is_alone and is_at_hand), f"the input of {name} is not gone"
        for name in listed(messages, UNLIKE):
            output = outputs[name]
            is_at_hand = self.world.inputs.get(output.path) is output.content
            is_excused = may_clash or output.content in self.world.touched or name in left
            is_excused = is_excused or self.names_for([name]) & self.world.foreign
            assert is_excused or not is_at_hand, f"{name} could have been rewritten from its input"
