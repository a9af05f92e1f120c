import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec import structs

import matsnet
from matsnet.coordinator.store import run_state
from matsnet.coordinator.store.journal import Journal, JournalReader, is_in_use
from matsnet.core.model.policies import POLICIES

pytestmark = pytest.mark.usefixtures("no_report")

KEYS = {"rounds": 300, "trials": 2, "chain.agents": 3}


def whole(keys=KEYS):
    return matsnet.run("poisson-chain", engine="sim", overrides=keys)


def run_until_the_disk_is_full(monkeypatch, room, keys=KEYS):
    write = os.write

    def filling(descriptor, data):
        left = room - os.fstat(descriptor).st_size
        if left <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:left])

    with (
        monkeypatch.context() as patch,
        pytest.raises(matsnet.RunError, match=r"journal\.bin: .*No space left") as caught,
    ):
        patch.setattr(os, "write", filling)
        matsnet.run("poisson-chain", engine="sim", overrides=keys, out="run")
    return caught.value.result


@pytest.mark.parametrize(
    "keys", [KEYS, KEYS | {"policy": "auto", "rounds": 900}, KEYS | {"network.loss": 0.1, "trials": 3, "rounds": 130}]
)
def test_a_full_disk_loses_no_earlier_round(monkeypatch, keys):
    monkeypatch.setattr(run_state, "COMPACT_EVERY_PULLS", 1)
    kept = run_until_the_disk_is_full(monkeypatch, 20_001, keys)
    assert 0 < kept.summary["rounds"] * kept.summary["trials"] < keys["rounds"] * keys["trials"]
    resumed, undisturbed = matsnet.resume("run"), whole(keys)
    assert resumed.trajectory_sha256 == undisturbed.trajectory_sha256
    assert (resumed.regret == undisturbed.regret).all()


@pytest.mark.parametrize("tail", [b"\x30", b"\x30\0\0\0abcdtorn", bytes(500)], ids=range(3))
def test_a_torn_last_record_or_compaction_is_passed_over(monkeypatch, tail):
    run_until_the_disk_is_full(monkeypatch, 20_000)
    with Path("run/journal.bin").open("ab") as journal:
        journal.write(tail)
    Path("run/journal.new").write_bytes(b"torn")
    assert matsnet.resume("run").trajectory_sha256 == whole().trajectory_sha256


def test_damage_in_the_middle_is_reported_and_left_as_it_is(tmp_path):
    journal = Journal(tmp_path, "run")
    list(journal.recover())
    for number in range(3):
        journal.append(["event", number])
    journal.close()
    damaged = journal.path.read_bytes().replace(b"event\x01", b"EVENT\x01")
    journal.path.write_bytes(damaged)
    with pytest.raises(matsnet.InputError, match="damaged at byte"):
        list(Journal(tmp_path, "run").recover())
    assert journal.path.read_bytes() == damaged


@pytest.mark.parametrize("byte", [2, 20, 300])
def test_a_damaged_header_or_state_never_starts_a_run_afresh(tmp_path, byte):
    journal = Journal(tmp_path, "run")
    journal.compact("state" * 100)
    journal.close()
    damaged = bytearray(journal.path.read_bytes())
    damaged[byte] ^= 1
    journal.path.write_bytes(damaged)
    with pytest.raises(matsnet.InputError, match="damaged at byte"):
        list(Journal(tmp_path, "run").recover())
    assert journal.path.read_bytes() == damaged


def test_compaction_replaces_the_events_and_keeps_the_lock(tmp_path):
    journal = Journal(tmp_path, "run")
    list(journal.recover())
    journal.append("old")
    journal.compact("state")
    journal.append("new")
    with pytest.raises(matsnet.RunError, match="already running"):
        Journal(tmp_path, "run")
    assert (is_in_use(tmp_path), list(JournalReader(tmp_path).recover())) == (True, ["state", "new"])
    journal.close()
    assert b"old" not in journal.path.read_bytes()
    assert (is_in_use(tmp_path), list(Journal(tmp_path, "run").recover())) == (False, ["state", "new"])


@pytest.mark.parametrize("step", ["write", "fsync", "replace", "close", "open"])
@pytest.mark.parametrize("calls_before", [0, 1])
def test_a_kill_at_any_step_of_a_compaction_loses_nothing(tmp_path, step, calls_before):
    script = f"""
import os, pathlib
from matsnet.coordinator.store.journal import Journal
journal = Journal(pathlib.Path(), "run")
list(journal.recover())
journal.append("event")
real, calls = os.{step}, []
def dying(*arguments):
    calls.append(1)
    return real(*arguments) if len(calls) <= {calls_before} else os._exit(9)
os.{step} = dying
journal.compact(["event"])
journal.compact(["event"])
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert list(Journal(tmp_path, "run").recover()) in ([None, "event"], [["event"]])


def test_a_run_resumes_with_the_policy_that_it_began_with(monkeypatch):
    keys = KEYS | {"policy": "auto", "rounds": 900}
    undisturbed = whole(keys).trajectory_sha256
    run_until_the_disk_is_full(monkeypatch, 10_000, keys)
    monkeypatch.setitem(POLICIES, "auto", structs.replace(POLICIES["auto"], c=2.0, hold=0.5))
    assert matsnet.resume("run").trajectory_sha256 == undisturbed != whole(keys).trajectory_sha256
