"""Nothing old, damaged or unfinished passes for a whole and current result."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import FIXTURES, forge, scenario, walker, write

import stnsim
from stnsim.store import codec, recorder


def small(slots=4, **keys):
    return scenario(slots=slots, shells=[walker(6, 2)], **keys)


def interrupted(settings, slot=3, **options):
    def progress(done, total):
        if done == slot:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stnsim.run(settings, "run.h5", progress=progress, **{"policy": "local"} | options)


def flip(path, values):
    """One bit of these numbers, where they lie in the file."""
    content = bytearray(Path(path).read_bytes())
    content[content.index(values.tobytes()) + 6] ^= 1
    Path(path).write_bytes(content)


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POLICY = """
import importlib, stnsim
{top}
def mine(problem, context):
    {inside}
    left = stnsim.PlanBuilder(problem)
    left.compute_locally(0, knobs.GBIT)
    return left.plan()
"""


@pytest.mark.parametrize(
    ("top", "inside"),
    [
        ("from kit.deep import knobs", ""),
        ("", "import kit.deep.knobs as knobs"),
        ("knobs = importlib.import_module('kit.deep.' + 'knobs')", ""),
    ],
)
def test_an_edit_to_an_imported_module_takes_effect_and_stops_a_resume(top, inside, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("kit/deep").mkdir(parents=True)
    write(Path("kit/__init__.py"), "")
    write(Path("kit/deep/knobs.py"), "from ..values import GBIT")
    values = write(Path("kit/values.py"), "GBIT = 1")
    write(Path("mine.py"), POLICY.format(top=top, inside=inside))
    interrupted(small(), policy="mine.py:mine")
    assert stnsim.open_run("run.h5").totals()["local_gbit"] == 3
    written = values.stat().st_mtime_ns
    os.utime(write(values, "GBIT = 2"), ns=(written, written))
    with pytest.raises(stnsim.InputError, match="one that it imports"):
        stnsim.run(small(), "run.h5", policy="mine.py:mine", resume=True)
    assert stnsim.run(small(), policy="mine.py:mine").totals()["local_gbit"] == 8


def test_a_sweep_is_redone_after_an_edit_to_an_imported_module(cli):
    write(Path("mine.py"), POLICY.format(top="import knobs", inside=""))
    line = "sweep iridium --set time.slots=1 --seeds 1 --policies mine.py:mine --json"
    found = []
    for gbit in (1, 1, 2):
        write(Path("knobs.py"), f"GBIT = {gbit}")
        study = cli(line).json
        found.append((study["reused"], study["runs"][0]["local_gbit"]))
    assert found == [(0, 1), (1, 1), (0, 2)]


def test_a_run_object_never_reads_what_took_its_place():
    old = stnsim.run(small(), "run.h5", policy="local")
    old.problem(0)
    new = stnsim.run(small(), "new.h5", policy="local")
    Path("run.h5").write_bytes(new.path.read_bytes())  # The same inode and header.
    for read in (old.totals, lambda: old.problem(0)):
        with pytest.raises(stnsim.InputError, match="was replaced"):
            read()


@pytest.mark.parametrize(("part", "harm"), [(0, "gone"), (1, "gone"), (1, "bit"), (2, "cut")])
def test_a_run_is_redone_from_a_missing_or_damaged_checkpoint(part, harm, monkeypatch):
    whole = stnsim.run(small(), policy="local")
    monkeypatch.setattr(recorder, "CHECKPOINT_S", 0)
    interrupted(small())
    path = sorted(Path("run.h5.partial").glob("until-*"))[part]
    if harm == "gone":
        path.unlink()
    elif harm == "cut":
        path.write_bytes(path.read_bytes()[:3000])
    else:
        flip(path, whole.read("world/position_km")[part])
    if part:
        assert stnsim.open_run("run.h5").slots == part
    with pytest.warns(UserWarning, match=f"redone from slot {part}"):
        run = stnsim.run(small(), "run.h5", policy="local", resume=True)
    assert np.array_equal(run.read("world/position_km"), whole.read("world/position_km"))
    assert run.totals() == whole.totals()


def test_a_checkpoint_lost_during_the_run_is_not_papered_over(monkeypatch):
    def progress(done, total):
        if done == 3:
            min(Path("run.h5.partial").glob("until-*")).unlink()

    monkeypatch.setattr(recorder, "CHECKPOINT_S", 0)
    with pytest.raises(stnsim.RunError, match="is missing; add --resume"):
        stnsim.run(small(), "run.h5", policy="local", progress=progress)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"PK")])
def test_a_damaged_disk_cache_is_redone(harm):
    interrupted(small(), policy="clairvoyant")
    harm(Path("run.h5.partial/shelves/clairvoyant/frames-0.h5"))
    with pytest.warns(UserWarning, match="planning is redone"):
        run = stnsim.run(small(), "run.h5", policy="clairvoyant", resume=True)
    assert run.totals() == stnsim.run(small(), policy="clairvoyant").totals()


def test_every_reader_says_that_a_run_is_unfinished(cli):
    warnings.filterwarnings("always", ".*unfinished")
    interrupted(small(), policy="optimal")
    for line in ("export --format csv -o a.csv", "plot", "bottlenecks", "report", "compare"):
        code, _, err = cli(line, "run.h5")
        assert code == 0 and err.count("unfinished: 3 of 4 slots") == 1, line
    stnsim.run(small(), "run.h5", resume=True)
    assert "unfinished" not in cli("replay run.h5").err
    interrupted(small(seed=2), force=True)
    assert "still holds the earlier run" in cli("replay run.h5").err


def test_a_resume_under_other_versions_records_both(monkeypatch):
    interrupted(small())
    now = codec.library_versions()
    monkeypatch.setattr(codec, "library_versions", lambda: now | {"scipy": "99"})
    with pytest.warns(UserWarning, match="scipy 99 after"):
        run = stnsim.run(small(), "run.h5", policy="local", resume=True)
    with h5py.File("run.h5") as file:
        assert json.loads(file.attrs["versions"]) == now | {"scipy": f"{now['scipy']}, 99"}
    assert "other versions" in run.notes[-1] and stnsim.verify(run)


@pytest.mark.parametrize(
    ("path", "command"),
    [
        ("policies/greedy/whole_run/delivered_gbit", "compare"),
        ("policies/greedy/objective", "replay"),
        ("inputs/satellites/raan_deg", "replay"),
        ("world/isls/gbit", "replay --slot 1"),
    ],
)
def test_what_is_read_is_checked(stored, cli, path, command):
    with h5py.File(shutil.copy(stored.path, "copy.h5"), "r+") as file:
        file[path][1] += 1
    code, _, err = cli(command, "copy.h5")
    assert code == 2 and f"altered since it was written: /{path}" in err


def rounded_otherwise(source, path, factor):
    shutil.copy(source, "other.h5")
    forge("other.h5", "world/digest", lambda digest: digest + 1)
    forge("other.h5", path, lambda values: values * factor)
    return stnsim.compare([source, "other.h5"]).same_world


def test_worlds_are_the_same_up_to_rounding_and_no_further():
    brief = stnsim.run(small(output__level="summary"), policy="local")
    for source, path in (
        (FIXTURES / "format-1.h5", "world/position_km"),
        (brief.path, "world/total/generated_gbit"),
        (brief.path, "inputs/satellites/raan_deg"),
    ):
        assert rounded_otherwise(source, path, 1 + 1e-13)
        assert not rounded_otherwise(source, path, 1 + 1e-6)
    faster = stnsim.run(small(output__level="summary", compute__cycles_per_s=1e12), policy="local")
    assert not stnsim.compare([brief, faster]).same_world


def test_a_file_open_for_writing_elsewhere_is_not_called_damaged(stored, cli):
    shutil.copy(stored.path, "copy.h5")
    hold = "import h5py; f = h5py.File('copy.h5', 'r+'); print(flush=True); input(); f.close()"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=-1, stdout=-1) as other:
        other.stdout.readline()
        code, _, err = cli("replay copy.h5")
        other.communicate(b"\n")
    assert code == 2 and "open for writing in another program" in err


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_will_do(monkeypatch, number):
    fcntl = pytest.importorskip("fcntl")

    def flock(*_):
        raise OSError(number, os.strerror(number))

    class File(h5py.File):
        def __init__(self, name, *more, **options):
            if isinstance(name, Path) and options.get("locking") is not False:
                raise OSError(number, "Unable to open file (unable to lock file)")
            super().__init__(name, *more, **options)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(h5py, "File", File)
    with pytest.warns(UserWarning, match="without locks"):
        assert stnsim.run(small(), "run.h5", policy="local").problem(3).satellites == 6
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


def test_policies_may_bear_the_names_of_dimensions():
    names = ["time", "satellite", "station", "workload", "axis", "entry"]
    run = stnsim.compare(small(2), dict.fromkeys(names, "local"), "run.h5").runs[0]
    assert run.policies == names and stnsim.verify(run)
    with xarray.open_datatree("run.h5", engine="h5netcdf") as tree:
        assert np.array_equal(tree["policies/time~/objective"], run.read("policies/time/objective"))


def test_slots_read_in_turn_come_from_one_block_and_are_the_callers_own(stored, monkeypatch):
    run = stnsim.open_run(stored.path)
    first = run.plan(1).local_gbit
    expected, first[:] = first.copy(), -1
    monkeypatch.setattr(h5py, "File", None)
    assert np.array_equal(run.plan(1).local_gbit, expected)
    assert [run.problem(slot).satellites for slot in range(12)] == [66] * 12
