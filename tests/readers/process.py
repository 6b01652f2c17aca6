"""The readers, and the processes that run them."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import NamedTuple

from conftest import ROOT, TARGET

from .files import FORMATS

OLD = TARGET / "venv-old/bin/python"
# DuckDB reads Arrow files only with an extension that it would download, and Spark not at all.
NO_ARROW = [form for form in FORMATS if form != "arrow"]


class Reader(NamedTuple):
    program: str
    python: object
    order: str
    formats: list = FORMATS


READERS = {
    "pyarrow": Reader("pyarrow", sys.executable, "ieee"),
    "pandas": Reader("pandas", sys.executable, "ieee"),
    "Polars": Reader("polars", sys.executable, "nan last"),
    "DuckDB": Reader("duckdb", sys.executable, "nan last", NO_ARROW),
    "Spark": Reader("spark", sys.executable, "nan last", NO_ARROW),
    "pyarrow 17": Reader("pyarrow", OLD, "ieee"),
    "Polars 1.31": Reader("polars", OLD, "nan last"),
    "DuckDB 1.1": Reader("duckdb", OLD, "nan last", NO_ARROW),
    "DataFusion 50": Reader("datafusion", OLD, "total"),
}


class Worker:
    """Asks `worker.py`, and starts it again only after a crash."""

    def __init__(self, reader, folder):
        self.reader, self.folder, self.process = reader, folder, None

    def ask(self, *request):
        home = {"HOME": str(self.folder), "SPARK_LOCAL_DIRS": str(self.folder)}
        self.process = self.process or subprocess.Popen(
            [self.reader.python, "-m", "readers.worker", self.reader.program],
            cwd=self.folder,
            env=os.environ | home | {"PYTHONPATH": str(ROOT / "tests"), "RUST_BACKTRACE": "0"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        watchdog = threading.Timer(200, self.process.kill)
        watchdog.start()
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except EOFError:
            status = self.close()
            assert status < 0, f"{self.reader.program} does not start"
            return f"ended by signal {-status}"
        finally:
            watchdog.cancel()

    def close(self):
        process, self.process = self.process, None
        if process:
            with contextlib.suppress(BrokenPipeError):
                process.communicate()
            return process.returncode
