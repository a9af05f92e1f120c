"""Stores examples of what a release writes and sends. From `tests/`, with the release's own Python:

    python -m stored.make stored/COMMIT [STEP ...]

`STEPS` says what is made for each commit. A stored example is never made again by a later release.
`b2ec6bd/chain-failed` is the one that no step makes: commit ffd2b09, shortly before that release, wrote it.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import chdir, suppress
from pathlib import Path

import paho.mqtt.client as paho
from stored import cases, plays, public, wire

import matsnet

INPUTS = "scenario.yaml", "run.json", "journal.bin", "checkpoint.bin", "groups.bin", "inputs"
NAMED_BY_THE_SCENARIO = "recommended_arm.", "optimal_arm.", "recommended_by_context.", "optimal_by_context."


def command(*arguments):
    return [sys.executable, "-m", "matsnet", *map(str, arguments)]


def write_json(path, data):
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False) + "\n")


def write_lines(path, entries):
    """A list in JSON, with one line for each entry."""
    path.write_text("[\n" + ",\n".join(json.dumps(entry, ensure_ascii=False) for entry in entries) + "\n]\n")


def wait_until(condition):
    while not condition():
        time.sleep(0.005)


def keep(folder, copy):
    """Without the plots and the page, which are drawn from the rest."""
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.png", "*.html"))


def keep_killed(folder, copy, share):
    """What a SIGKILL leaves: no results, and a journal that stops in the middle of a record."""
    shutil.copytree(folder, copy, ignore=lambda at, names: set(names) - set(INPUTS) if Path(at) == Path(folder) else ())
    os.truncate(copy / "journal.bin", int((copy / "journal.bin").stat().st_size * share))
    return copy


def public_face(out):
    parts = public.names, public.errors, public.flags, public.scenario_keys
    sections = (
        f' "{part.__name__}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        + "\n }"
        for part in parts
    )
    (out / "public.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


def deployment(out, scenario="pump-valve", *keys, hardware=()):
    """Killed part of the way, and with every secret taken out."""
    site = out / "deployment"
    address = "--broker-host", "localhost", "--port", plays.free_port()
    keys = *keys, "--rounds", 300, "--set", "network.round_ms=10"
    subprocess.run(command("deploy", scenario, *address, "--out", site, *keys, *hardware), check=True)
    parts = [
        subprocess.Popen(command(*arguments))
        for arguments in (
            ["broker", site / "broker"],
            ["agent", *site.glob("agent-*"), *hardware],
            ["coordinator", site / "coordinator"],
        )
    ]
    journal = site / "coordinator/journal.bin"
    wait_until(lambda: journal.exists() and journal.stat().st_size >= 4000)
    for part in reversed(parts):
        part.send_signal(signal.SIGKILL)
        part.wait()
    for path in list(site.rglob("*")):
        if path.suffix in (".pem", ".key") or path.name == "passwords":
            path.unlink()
        elif path.name == "access.json":
            access = json.loads(path.read_text())
            access["broker"]["password"] = None
            write_json(path, access)
    apply = (lambda agent, arm: None) if hardware else None
    undisturbed = matsnet.run(site / "coordinator/scenario.yaml", engine="sim", apply=apply)
    write_json(out / "deployment.json", {"trajectory_sha256": undisturbed.trajectory_sha256})


# Release 0.1.0


def first_runs(out):
    expected = {}
    for name, scenario in cases.FIRST_RUNS.items():
        summary = matsnet.run(scenario, engine="sim", out=name).summary
        expected[name] = {key: summary[key] for key in ("trajectory_sha256", "regret_mean", "recommended_arm")}
        keep_killed(name, out / f"{name}-interrupted", 0.6)
        if name in ("table", "rose"):
            keep(name, out / f"{name}-finished")
    write_json(out / "runs.json", expected)


def rose_fingerprint(out):
    """What the agents of the stored rose would have been deployed with."""
    scenario = shutil.copytree(out / "rose-interrupted", "rose") / Path("scenario.yaml")
    subprocess.run(command("deploy", scenario, "--broker-host", "localhost", "--out", "site"), check=True)
    write_json(
        out / "rose.json", {"fingerprint": json.loads(Path("site/agent-Ash/access.json").read_text())["scenario"]}
    )


def misread_runs(out):
    """On files whose units or names later releases read otherwise."""
    for name, content in cases.MISREAD.items():
        Path(name).write_text(content)
    expected = {}
    for name in ("table", "system"):
        keys = {"rounds": 120, "wind_farm.reference": "none"}
        summary = matsnet.run(f"{name}.yaml", engine="sim", overrides=keys, out=name).summary
        expected[name] = {key: summary[key] for key in ("trajectory_sha256", "recommended_arm")}
        keep_killed(name, out / f"misread-{name}-interrupted", 0.5)
    write_json(out / "misread.json", expected)


def first_exchanges(out):
    """Every message of a run, as a subscriber to its broker saw them."""
    port = plays.free_port()
    Path("open.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
    broker = subprocess.Popen([shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin"), "-c", "open.conf"])
    seen, subscribed = [], threading.Event()
    listener = paho.Client(paho.CallbackAPIVersion.VERSION2)
    listener.on_connect = lambda client, *_: client.subscribe("matsnet/#")
    listener.on_subscribe = lambda *_: subscribed.set()
    listener.on_message = lambda _, __, message: seen.append([*message.topic.split("/")[:1:-1], message.payload.hex()])
    listener.connect_async("127.0.0.1", port)
    listener.loop_start()
    subscribed.wait()
    found = {}
    for name, scenario in cases.FIRST_EXCHANGES.items():
        result = matsnet.run(scenario, broker=f"mqtt://127.0.0.1:{port}")
        lines = [" ".join(line) for line in seen]
        found[name] = {"scenario": scenario, "trajectory_sha256": result.trajectory_sha256, "messages": lines}
        seen.clear()
    listener.loop_stop()
    broker.kill()
    write_json(out / "exchanges.json", found)


def first_trajectories(out):
    found = [case | {"trajectory_sha256": plays.run(case).trajectory_sha256} for case in cases.first_trajectories()]
    write_json(out / "trajectories.json", found)


# Between the releases


def format_2_runs(out):
    expected = {}
    for name, case in cases.FORMAT_2_RUNS.items():
        expected[f"{name}-interrupted"] = {"resumed": plays.figures(plays.run(case, out=name))}
        keep_killed(name, out / f"{name}-interrupted", 0.6)
    write_json(out / "runs.json", expected)


# Release 0.2.0


def runs(out):
    """For each folder: its figures as it is `stopped`, and when it is `resumed`, with more `rounds` if it finished."""
    expected = {}

    def note(folder, case, rounds=None):
        stopped = plays.figures(matsnet.load_result(folder))
        copy, code = shutil.copytree(folder, folder.name), plays.code_for(case, stopped["rounds"])
        resumed = plays.figures(matsnet.resume(copy, rounds=rounds, **code))
        expected[folder.name] = {"own": case.get("own"), "rounds": rounds, "stopped": stopped, "resumed": resumed}
        return resumed["trajectory_sha256"]

    for name, case in cases.RUNS.items():
        whole = plays.run(case, out=name)
        if name in ("table", "contexts", "farm"):
            note(keep(name, out / f"{name}-finished"), case, case["overrides"]["rounds"] + 20)
        if name == "farm":  # more rounds put the state in the journal
            whole = matsnet.resume(name, rounds=70)
        assert note(keep_killed(name, out / f"{name}-interrupted", 0.8), case) == whole.trajectory_sha256

    shutil.make_archive(out / "farm-finished", "zip", out / "farm-finished")
    shutil.rmtree(out / "farm-finished")

    site, plant = {"own": "hardware"}, plays.Plant()  # the valve's agent applies its arms only from the second start on
    matsnet.run(cases.SITE, engine="sim", rounds=120, out="site", sense=plant, apply={"pump": plant.apply})
    note(keep("site", out / "site-finished"), site, 130)
    with suppress(matsnet.Interrupted):
        matsnet.resume("site", rounds=170, **plays.code_for(site, 120, stop_in=140))
    note(keep("site", out / "site-interrupted"), site)
    write_json(out / "runs.json", expected)


def unfinished(out):
    """A run whose trials are spread over processes, killed when some of them are done."""
    keys = "lossy-radio", "--engine", "sim", "--set", "chain.agents=3", "--rounds", 40, "--trials", 4, "--jobs", 2
    done = Path("spread/unfinished")
    while not 0 < len(list(done.glob("*.bin"))) < 4:
        shutil.rmtree("spread", ignore_errors=True)
        with subprocess.Popen(command("run", *keys, "--out", "spread")) as process:
            wait_until(lambda: any(done.glob("*.bin")) or process.poll() is not None)
            process.kill()
    keep("spread", out / "spread-interrupted")
    expected = {"matsnet": matsnet.__version__, "kept": len(list(done.glob("*.bin")))}
    write_json(out / "spread.json", expected | {"resumed": plays.figures(matsnet.resume("spread", jobs=1))})


def comparison(out):
    subprocess.run(command("compare", *cases.COMPARISON, "--out", "comparison"), check=True)
    keep("comparison", out / "comparison")


def learners(out):
    """Each is saved with a question open."""
    expected = {}
    for name, case in cases.LEARNERS.items():
        learner = plays.taught(case)
        arms = learner.ask(case["asked"])
        learner.save(out / f"learner-{name}.zip")
        saved = plays.learnt(learner)
        expected[name] = case | {
            "arms": arms,
            "saved": saved,
            "carried_on": plays.learnt(plays.carry_on(learner, case)),
        }
    write_json(out / "learners.json", expected)


def site_deployment(out):
    Path("hardware.py").write_text("def apply(agent, arm):\n    pass\n")
    safe = "--set", "site.safe_arms={pump: low}", "--set", "site.safe_after_seconds=600"
    deployment(out, "day-night", *safe, hardware=("--apply", "hardware:apply"))


def exchanges(out):
    """The farm goes on from its stored groups, so its priors do not depend on FLORIS or the processor."""
    found = {}
    for name, case in (cases.EXCHANGES | {"farm": {"folder": "farm-finished", "rounds": 60}}).items():
        with wire.recording() as packets:
            plays.run_or_resume(case, out)
        found[name] = case | {"messages": [wire.to_line(*packet) for packet in packets]}
    write_json(out / "exchanges.json", found)


def trajectories(out):
    """A case lists those keys of its summary that no earlier one has."""
    found, seen = [], set()
    for case in cases.trajectories():
        if "told" in case:
            found.append(case | {"learnt": plays.learnt(plays.taught(case))})
            continue
        result = plays.run(case)
        keys = {key for key in public.key_paths(result.summary) - seen if not key.startswith(NAMED_BY_THE_SCENARIO)}
        found.append(case | {"figures": plays.figures(result), "summary_keys": sorted(keys)})
        seen |= keys
    write_lines(out / "trajectories.json", found)


STEPS = {
    "b2ec6bd": [
        first_runs,
        rose_fingerprint,
        misread_runs,
        deployment,
        first_exchanges,
        public_face,
        first_trajectories,
    ],
    "6629862": [format_2_runs],  # no release, but the last commit that wrote journals in format 2
    "d040cb9": [runs, unfinished, comparison, learners, site_deployment, exchanges, public_face, trajectories],
}

if __name__ == "__main__":
    folder, wanted = Path(sys.argv[1]).absolute(), sys.argv[2:]
    folder.mkdir(exist_ok=bool(wanted))
    for step in STEPS[folder.name]:
        if step.__name__ in wanted or not wanted:
            with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
                plays.write_files()
                step(folder)
