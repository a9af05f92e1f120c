"""A damaged journal is never resumed in silence as a shorter run; and `matsnet check`."""

import logging
import shutil
import struct
from pathlib import Path

import pytest
from helpers import cli, invoke
from live import deploy_plant

import matsnet
from matsnet.runs.integrity import verified
from matsnet.runs.past import read_past

pytestmark = pytest.mark.usefixtures("no_report")

RUN, JOURNAL = Path("run"), Path("run/journal.bin")
SITE = {"agents": {"a": [0, 1]}, "groups": [{"name": "flow", "agents": ["a"]}], "rounds": 4, "policy": "mats"}


class Plant:
    pulls = 0

    def pull(self, arms):
        self.pulls += 1
        return [arms["a"] + self.pulls / 8]


def played():
    matsnet.run(SITE, engine="sim", environment=Plant(), out=RUN)
    return JOURNAL.read_bytes()


def outcome(content, past=None):
    """The rounds that a resumed run would go on from, and what it would say; or why it is refused."""
    JOURNAL.write_bytes(content)
    try:
        if (found := read_past(RUN)) and past:
            found.__dict__["experiment"] = past.experiment  # which is slow to make again
        state, said = verified(RUN, found)
    except matsnet.InputError as error:
        assert JOURNAL.read_bytes() == content
        return None, str(error)
    return state.pulls if state else 0, said


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("mask", [0x01, 0xFF])
@pytest.mark.parametrize("has_summary", [True, False])
def test_any_wrong_byte_is_named(mask, has_summary):
    whole, past = played(), read_past(RUN)
    if not has_summary:
        (RUN / "summary.json").unlink()
    for byte in range(len(whole)):
        rounds, said = outcome(whole[:byte] + bytes([whole[byte] ^ mask]) + whole[byte + 1 :], past)
        assert (rounds, said.startswith("run/journal.bin: damaged at byte")) == (None, True), byte


def test_a_cut_journal_gives_its_whole_records_unless_the_folder_shows_more():
    whole, past, ends, rounds = played(), read_past(RUN), [0], []
    while ends[-1] < len(whole):
        ends.append(ends[-1] + 8 + struct.unpack_from("<I", whole, ends[-1])[0])
        rounds.append(whole[ends[-2] + 9] == 2 and len(ends) > 3)  # the code of a round
    summary = (RUN / "summary.json").rename("summary.json")
    for has_summary in (False, True):
        for length in range(len(whole) + 1):
            found, said = outcome(whole[:length], past)
            expected = sum(is_round for is_round, end in zip(rounds, ends[1:], strict=True) if end <= length)
            if length < ends[2]:
                assert "journal.bin" in said and found in ((None,) if has_summary else (None, 0))
            elif has_summary and expected < 4:
                assert found is None and f"has only {expected} rounds, and summary.json shows that 4" in said
            else:
                assert found == expected
        shutil.copy(summary, RUN)


def test_each_way_on_that_an_error_offers_works(caplog):
    caplog.set_level(logging.INFO, "matsnet")
    whole = played()
    _, said = outcome(whole[:-200] + b"?" + whole[-199:])
    size, kept = int(said.split("truncate -s ")[1].split()[0]), int(said.split("keep the ")[1].split()[0])
    JOURNAL.write_bytes(whole[: size + 3])
    with pytest.raises(matsnet.InputError, match=f"move summary.json away to go on from round {kept}"):
        matsnet.resume(RUN, rounds=9, environment=Plant())
    (RUN / "summary.json").unlink()
    assert (matsnet.resume(RUN, rounds=9, environment=(plant := Plant())).summary["rounds"], plant.pulls) == (
        9,
        9 - kept,
    )
    assert f"going on from round {kept}," in caplog.text and "a torn record of 3 bytes" in caplog.text
    JOURNAL.unlink()
    (RUN / "summary.json").unlink()
    assert (matsnet.resume(RUN, environment=(plant := Plant())).summary["rounds"], plant.pulls) == (9, 9)
    assert "journal.bin is missing, so the run starts from its first round" in caplog.text


def test_each_edit_keeps_its_own_backup_and_check_tells_of_it_first():
    original, scenario = played(), RUN / "scenario.yaml"
    assert "none is pending" in invoke("check", RUN)
    for old, new, backup in (
        ("flow", "flwo", "journal.before-edit.bin"),
        ("flwo", "flow", "journal.before-edit-2.bin"),
    ):
        scenario.write_text(scenario.read_text().replace(old, new))
        before = files()
        foretold = invoke("check", RUN)
        assert files() == before
        told = matsnet.resume(RUN, rounds=len(backup), environment=Plant()).summary["edits"][-1]
        assert f"in {old}, no longer exist" in foretold and backup in foretold
        assert told.partition("rounds: ")[2].removesuffix(f"; {backup} is the journal as it was") in foretold
    assert (RUN / "journal.before-edit.bin").read_bytes() == original


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("broker/broker.key", "not a PEM private key"),
        ("agent-pump/duties.json", "damaged"),
        ("agent-pump/order.json", "damaged"),
        ("agent-pump/ledgers.sqlite", "damaged"),
        ("operator/ca.pem", "not a PEM certificate"),
        ("coordinator/journal.bin", "damaged at byte 0"),
    ],
)
def test_check_names_a_damaged_file_in_any_folder_of_a_deployment(name, cause):
    deploy_plant()
    assert invoke("check", "site").endswith("Nothing is damaged.\n")
    Path("site", name).write_bytes(b"rubbish " * 200)
    with pytest.raises(matsnet.InputError, match=f"site/{name}: {cause}"):
        invoke("check", "site")


def test_check_refuses_any_other_folder():
    assert "not the folder of a run" in cli("check", ".", status=2).stderr
