"""Certificates over the years, coming back after a reboot, and the alert rules."""

import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml
from helpers import cli, invoke, needs_mosquitto, output, read_json, wait_until
from live import await_named, await_rounds, deploy_plant, start_broker, start_coordinator

import matsnet
from matsnet.broker_config.certificates import LIFETIME, make_certificates
from matsnet.link.metrics import _METRICS

SIMULATED = {"groups": [{"agents": ["pump"], "means": [0, 1, 2]}]}


def own(host="localhost", days_left=300, name="own"):
    made = make_certificates(host, datetime.now(UTC) - LIFETIME + timedelta(days=days_left))
    for suffix, content in zip((".pem", ".key", "-ca.pem"), made, strict=True):
        Path(name + suffix).write_bytes(content)
    return "--cert", f"{name}.pem", "--key", f"{name}.key", "--ca", f"{name}-ca.pem"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (lambda: own("elsewhere.invalid"), "own.pem: cannot serve as 'localhost' .* its names are: elsewhere.invalid"),
        (lambda: own("elsewhere.invalid")[:4], "cannot serve as 'localhost'"),
        (lambda: own(days_left=-2), "own.pem: this certificate expired on"),
        (lambda: own(days_left=4000), "not valid yet"),
        (lambda: (*own()[:4], *own(name="other")[4:]), "own.pem: other-ca.pem does not vouch for it"),
    ],
    ids=["name", "name with no authority", "expired", "not yet", "chain"],
)
def test_deploy_refuses_a_certificate_that_the_machines_would(flags, cause):
    with pytest.raises(matsnet.InputError, match=cause):
        deploy_plant(*flags())
    assert not Path("site").exists()


def test_deploy_warns_of_an_authority_that_only_other_machines_may_know(caplog):
    deploy_plant(*own(days_left=40)[:4])
    assert "this machine does not trust it" in caplog.text and "expires" not in caplog.text
    assert "access.json and ca.pem from each folder" in invoke("credential", "renew", "site", "broker")
    assert read_json("site/agent-pump/access.json")["broker"]["ca_file"] == "ca.pem"


@needs_mosquitto
@pytest.mark.slow
def test_a_certificate_is_named_a_month_before_its_end_and_renewed_while_the_site_runs(spawn, caplog):
    deploy_plant(*own(days_left=29), **SIMULATED)
    date = f"expires on {datetime.now(UTC) + timedelta(days=29):%Y-%m-%d}"
    assert f"own.pem {date}" in caplog.text
    broker, coordinator = start_broker(spawn), start_coordinator(spawn)
    agents = spawn("agent", "site/agent-pump", "site/agent-valve")
    await_named(spawn, coordinator, f"{date}.*matsnet credential renew SITE broker")
    secrets = {
        path: path.read_bytes() for name in ("access.json", "passwords") for path in Path("site").glob(f"*/{name}")
    }
    invoke("credential", "renew", "site", "broker")
    assert secrets == {path: path.read_bytes() for path in secrets}
    wait_until(lambda: "Reloading config" in output(broker))
    Path("site/watch/ca.pem").write_bytes(Path("own-ca.pem").read_bytes())
    assert "is not trusted" in cli("watch", "site/watch", "--once", status=1).stderr
    broker.terminate()
    broker.wait()
    start_broker(spawn)
    wait_until(lambda: "ended: the broker's certificate" in output(coordinator))
    await_rounds(coordinator)
    assert agents.poll() is None


def test_the_units_find_matsnet_and_the_containers_come_back():
    deploy_plant()
    path = re.search(r'(?m)^Environment="PATH=(.*)"$', Path("site/broker/matsnet-broker.service").read_text())[1]
    assert Path(shutil.which("matsnet", path=path)).parent == Path(sys.executable).parent
    services = yaml.safe_load(Path("site/compose.yaml").read_text())["services"]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert services["coordinator"]["command"] == ["coordinator", "--stay", "/data"]


@needs_mosquitto
@pytest.mark.slow
def test_a_containers_coordinator_stays_once_its_run_has_finished(spawn):
    deploy_plant(**SIMULATED, rounds=5)
    start_broker(spawn)
    coordinator = spawn("coordinator", "--stay", "site/coordinator")
    cli("agent", "site/agent-pump", "site/agent-valve")
    wait_until(lambda: "report.html" in output(coordinator))
    assert coordinator.poll() is None
    coordinator.terminate()
    assert (coordinator.wait(), read_json("site/coordinator/summary.json")["status"]) == (130, "complete")


@pytest.mark.skipif(shutil.which("promtool") is None, reason="promtool is not installed")
def test_prometheus_accepts_the_alert_rules_and_they_fire():
    deploy_plant()
    used = set(re.findall(r"matsnet_(\w+)", Path("site/alerts.yaml").read_text()))
    assert len(used) > 3 and used <= {*_METRICS, "trouble"}
    series = {'matsnet_trouble{kind="absent",text="waiting for pump"}': "1x9", 'up{job="matsnet"}': "1x9"}
    fired = {"exp_labels": {"kind": "absent", "text": "waiting for pump", "severity": "warning"}}
    fired["exp_annotations"] = {"summary": "waiting for pump"}
    expected = [("1m", "MatsnetTrouble", []), ("3m", "MatsnetTrouble", [fired]), ("9m", "MatsnetProcessDown", [])]
    test = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "alert_rule_test": [
            dict(zip(("eval_time", "alertname", "exp_alerts"), each, strict=True)) for each in expected
        ],
    }
    Path("test.yaml").write_text(yaml.safe_dump({"rule_files": ["site/alerts.yaml"], "tests": [test]}))
    for command in (["check", "rules", "site/alerts.yaml"], ["test", "rules", "test.yaml"]):
        done = subprocess.run(["promtool", *command], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
