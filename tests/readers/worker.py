"""Runs one reader in a process of its own, which a crash may end: `python -m readers.worker NAME`.

Requests come pickled on standard input, and answers go pickled to standard output.
"""

import importlib
import os
import pickle
import sys

import pyarrow as pa


def attempt(action, *arguments):
    """The result, or the text of the error. A panic in Rust is no `Exception`."""
    try:
        return action(*arguments)
    except BaseException as error:
        return f"{type(error).__name__}: {error}"[:400]


def answer(program, path, kind, stride, filters):
    """Each `stride`th row as an Arrow stream, and how many rows pass each filter."""
    schema = kind and pa.ipc.read_schema(pa.py_buffer(kind))
    table = program.read(path, path.rpartition(".")[2], schema, stride)
    # An extension that this version does not know must not come back to life in a later one.
    bare = pa.schema(field.remove_metadata() for field in table.schema)
    table = pa.Table.from_arrays(table.columns, schema=bare)
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write(table)
    counts = attempt(program.counts, path, table, filters) if filters else []
    return stream.getvalue().to_pybytes(), counts


def main():
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    program = importlib.import_module(f"readers.programs.{sys.argv[1]}")
    while True:
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(attempt(answer, program, *request), answers)
        answers.flush()


if __name__ == "__main__":
    main()
