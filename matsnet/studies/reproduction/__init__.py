"""The paper's experiments and checks of its theory, each with a verdict that says what was tested."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matsnet.core.errors import log
from matsnet.core.process.files import write_csv, write_json
from matsnet.core.process.terminal import showing_progress
from matsnet.core.version import __version__
from matsnet.engines.spread.kept import Kept
from matsnet.report import write_report
from matsnet.runs.files import DETAILS_FILE, FOLDER_FORMAT, KEPT_FOLDER, RUN_FILE, SUMMARY_FILE, claim, json_if_there
from matsnet.studies.many_runs import crew_for
from matsnet.studies.reproduction.evidence import Effort, Finding
from matsnet.studies.reproduction.experiments import ablation, applications, chains, trial_counts
from matsnet.studies.reproduction.run_time import run_time
from matsnet.studies.reproduction.theory import elimination_cost, lower_bound, worst_case


def _findings(effort: Effort) -> Iterator[Finding]:
    yield ablation(effort)
    yield run_time(effort)
    yield chains(effort, 10)
    yield chains(effort, 20)
    yield applications(effort)
    yield lower_bound(effort)
    yield worst_case(effort)
    yield elimination_cost()


def reproduce(folder: Path, *, quick: bool, seed: int, jobs: int | None, cluster: Any = None) -> dict[str, Any]:
    """Returns the summary. Interrupted, it still writes the findings so far, and can be asked again to go on."""
    with showing_progress(), crew_for(folder, jobs, None, cluster) as crew:
        if not _goes_on(folder, kind="reproduce", quick=quick, seed=seed):
            claim(folder, [SUMMARY_FILE, DETAILS_FILE, KEPT_FOLDER, "claims.csv", "report.html"])
        effort = Effort(6, 4, 32_000, seed, crew) if quick else Effort(50, 50, 256_000, seed, crew)
        summary = _reproduce(folder, effort, quick=quick)
    Kept(folder).clear()
    return summary


def _goes_on(folder: Path, **wanted: object) -> bool:
    began = json_if_there(folder / SUMMARY_FILE)
    is_same = not began or all(began.get(key) == value for key, value in wanted.items())
    return is_same and (folder / KEPT_FOLDER).exists() and not (folder / RUN_FILE).exists()


def _reproduce(folder: Path, effort: Effort, *, quick: bool) -> dict[str, Any]:
    findings: list[Finding] = []
    summary: dict[str, Any] = {
        "format": FOLDER_FORMAT,
        "kind": "reproduce",
        "matsnet": __version__,
        "status": "interrupted",
        "quick": quick,
        **trial_counts(effort),
        "seed": effort.seed,
        "claims": [],
    }
    try:
        for finding in _findings(effort):
            findings.append(finding)
            log.info("done: %s", finding.title)
        summary["status"] = "complete"
    finally:
        if findings:
            _write(folder, summary, findings)
    return summary


def _write(folder: Path, summary: dict[str, Any], findings: Sequence[Finding]) -> None:
    rows = summary["claims"] = [
        {**each._asdict(), "part": finding.part} for finding in findings for each in finding.claims
    ]
    # The format has three values for a claim here. The summary has the rest.
    details = [{**finding._asdict(), "claims": [each[:3] for each in finding.claims]} for finding in findings]
    write_json(folder / DETAILS_FILE, {"format": FOLDER_FORMAT, "findings": details})
    write_csv(folder / "claims.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_json(folder / SUMMARY_FILE, summary, indent=2)
    write_report(folder)
