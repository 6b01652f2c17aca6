"""Has every reader read every file."""

import contextlib
import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from . import files
from .cases import CASES
from .process import READERS, Worker
from .verdicts import Verdict, judge


class Cell(NamedTuple):
    """The verdict on our file and, if that is bad and pyarrow can write one, on pyarrow's."""

    ours: Verdict
    theirs: Verdict | None = None

    @property
    def is_our_fault(self):
        ours, theirs = self
        if theirs is None:
            return False
        return theirs.harm < ours.harm or bool(theirs.missed and ours.missed - theirs.missed)


def survey(readers, root):
    """The cells, by reader and then by format and case."""
    folders = {name: root / str(number) for number, name in enumerate(CASES)}
    for folder in folders.values():
        folder.mkdir()
    theirs, lock = functools.cache(files.theirs), threading.Lock()
    with ThreadPoolExecutor(1) as writer, ThreadPoolExecutor(3) as pool:
        ours = {
            (name, form): writer.submit(files.ours, name, form, folders[name])
            for name in CASES
            for form in files.FORMATS
        }

        def cell(worker, name, form):
            written = ours[name, form].result()
            if isinstance(written, str):
                return Cell(Verdict("no", f"not written: {written}"), Verdict("yes"))
            verdict = judge(worker, name, form, written)
            with lock:
                path = verdict.harm and theirs(name, form, folders[name])
            return Cell(verdict, judge(worker, name, form, path) if path else None)

        def cells(reader):
            with contextlib.closing(Worker(READERS[reader], root)) as worker:
                return {
                    (form, name): cell(worker, name, form)
                    for name in CASES
                    for form in READERS[reader].formats
                }

        # Spark takes longest, so it starts first.
        readers = sorted(readers, key=lambda reader: reader != "Spark")
        return dict(zip(readers, pool.map(cells, readers), strict=True))
