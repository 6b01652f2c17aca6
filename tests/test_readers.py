"""Other programs, current and old, read every type from every format as the guarantees say.

The expected values come from the input. Where a reader refuses or misreads our file, it gets
pyarrow's file of the same rows: if it does better on that, the fault is ours.
"""

import os
import shutil

import pytest

from readers import table
from readers.process import OLD, READERS
from readers.survey import survey


def lack(reader):
    if READERS[reader].python == OLD and not OLD.exists():
        return "the old readers are not installed; scripts/test installs them"
    if reader == "Spark" and not shutil.which("java"):
        return "java is not installed"
    return None


@pytest.fixture(scope="module")
def results(request, tmp_path_factory):
    """Of all the selected readers, which work side by side."""
    tests = [item for item in request.session.items if item.module is request.module]
    readers = {test.callspec.params["reader"] for test in tests}
    return survey([name for name in readers if not lack(name)], tmp_path_factory.mktemp("readers"))


@pytest.fixture
def cells(results, reader):
    if reason := lack(reader):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return results[reader]


@pytest.mark.parametrize("reader", READERS)
def test_our_files_read_no_worse_than_those_of_pyarrow(cells, reader):
    faults = [
        f"{name} in {form}: {cell.ours.outcome}, not {cell.theirs.outcome}: "
        + cell.ours.detail.partition("\n")[0]
        for (form, name), cell in cells.items()
        if cell.is_our_fault
    ]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("reader", READERS)
def test_the_table_in_the_guarantees_is_true(cells, reader):
    rows = table.rows(reader, cells)
    causes = [f"{key}: {cell.ours.detail}" for key, cell in cells.items() if cell.ours.harm]
    assert table.documented(reader) == rows, "\n".join(["The results:", *rows, "", *causes])
