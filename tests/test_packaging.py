"""Each way to install flatrow runs the main job, outside the checkout.

The git URLs give what is committed. Builds are unoptimized and share one target folder, for time.
"""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from conftest import ROOT, TARGET, require

URL = ROOT.as_uri()
SAMPLE = ROOT / "testdata/order.json"
TABLE = """id,customer_name,customer_city,lines_sku,lines_qty
7,Oak Ltd,Oslo,A-1,2
7,Oak Ltd,Oslo,B-9,1
"""

PROGRAM = """
use std::sync::Arc;
use arrow_array::{ArrayRef, ListArray, RecordBatch, types::Int64Type};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lists = ListArray::from_iter_primitive::<Int64Type, _, _>([Some([Some(1), Some(2)])]);
    let batch = RecordBatch::try_from_iter([("n", Arc::new(lists) as ArrayRef)])?;
    for flat in flatrow::Plan::new(&batch.schema(), &Default::default())?.flatten(&batch) {
        println!("{} rows", flat?.num_rows());
    }
    Ok(())
}
"""


@pytest.fixture
def run(tmp_path):
    require("git")
    env = {
        name: value
        for name, value in os.environ.items()
        if name not in ("VIRTUAL_ENV", "PYTHONPATH")
    }
    env |= {"CARGO_TARGET_DIR": str(TARGET / "packaging"), "MATURIN_PEP517_ARGS": "--profile dev"}
    # Packages are built outside the workspace, whose profile keeps debug information small.
    env |= {"CARGO_PROFILE_DEV_DEBUG": "false"}

    def run(*command, cwd=tmp_path, status=0):
        done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout if status == 0 else done.stderr

    return run


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_install(run, tmp_path, source):
    [wheel] = (TARGET / "wheel").glob("flatrow-*-abi3-*.whl")
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", wheel if source == "wheel" else f"git+{URL}")
    assert run("venv/bin/pip", "freeze").count("\n") == 1
    run("venv/bin/python", "-c", f"import flatrow; flatrow.convert({str(SAMPLE)!r}, 'out.csv')")
    assert (tmp_path / "out.csv").read_text() == TABLE == run("venv/bin/flatrow", "flatten", SAMPLE)
    assert list(tmp_path.glob("venv/lib/*/site-packages/flatrow/py.typed"))


def test_cargo_install(run):
    run("cargo", "install", "--debug", "--locked", "--root", ".", "--git", URL, "flatrow-cli")
    assert run("bin/flatrow", "flatten", SAMPLE) == TABLE
    assert "--features sql" in run("bin/flatrow", "sql", "SELECT 1", status=2)
    assert "flatten" in run("bin/flatrow", "completions", "bash")


def test_a_new_crate_needs_only_arrow_and_thiserror(run, tmp_path):
    run("cargo", "init", "--name", "user", "--vcs", "none")
    (tmp_path / "src/main.rs").write_text(PROGRAM)
    run("cargo", "add", "arrow-array@60", "arrow-cast@60", "arrow-select@60", "thiserror@2")

    def packages():
        return {line.split()[0] for line in run("cargo", "tree", "--prefix", "none").splitlines()}

    without = packages()
    run("cargo", "add", "--git", URL, "flatrow")
    assert packages() - without == {"flatrow"}
    assert run("cargo", "run", "--quiet") == "2 rows\n"


def forget_earlier_packages():
    """Cargo takes a package that it has unpacked or built for final, whatever has changed since."""
    home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    unpacked = home.glob("registry/src/-*/flatrow-*")
    for folder in [*unpacked, *TARGET.glob("packaging/debug/.fingerprint/flatrow-*")]:
        shutil.rmtree(folder)


def test_cargo_package(run):
    forget_earlier_packages()
    crates = ["flatrow", "flatrow-io", "flatrow-sql", "flatrow-cli"]
    # Each package is unpacked and built, with the others in place of a registry.
    run("cargo", "package", "--allow-dirty", *(f"-p{crate}" for crate in crates), cwd=ROOT)
    for crate in crates:
        [package] = (TARGET / "packaging/package").glob(f"{crate}-0*.crate")
        with tarfile.open(package) as files:
            tops = {name.split("/")[1] for name in files.getnames()}
        # The tests need testdata/, which lies outside the crates.
        assert {"LICENSE", "README.md", "src"} <= tops and "tests" not in tops
