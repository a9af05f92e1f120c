"""Makes a result of what was measured before, and plays nothing."""

from pathlib import Path
from typing import Any

from matsnet.core.errors import log
from matsnet.core.process.files import write_file, write_json
from matsnet.core.version import __version__
from matsnet.engines.dispatch import tell_account
from matsnet.experiment.feed import Feed
from matsnet.report import write_report
from matsnet.runs.files import DETAILS_FILE, FOLDER_FORMAT, SUMMARY_FILE
from matsnet.runs.folder import claim_for
from matsnet.runs.learnt_file import LEARNT_FILE, learnt_text
from matsnet.runs.past import prepared
from matsnet.runs.result import Result
from matsnet.scenarios.domain import Finished
from matsnet.scenarios.loading.scenario import Scenario


def fit_model(scenario: Scenario, folder: Path | None) -> Result:
    if folder and folder.exists():
        claim_for(folder, scenario)
    with scenario.located():
        scenario.domain.check_fit(scenario.problem, is_warm=scenario.warm_start is not None)
    experiment = prepared(scenario)
    with scenario.located():  # a warm start with no model leaves none to fit
        experiment.scenario.domain.check_fit(experiment.problem, is_warm=True)
    experiment = experiment.fed_by(Feed.ENVIRONMENT)
    adviser, domain, told = experiment.adviser(b""), scenario.domain, experiment.account.told()
    assert adviser
    tell_account(experiment)
    assessed = domain.assess(Finished.unplayed({}, adviser, has_report=folder is not None))
    for warning in assessed.warnings:
        log.warning("warning: %s", warning)
    told["warnings"] += [*experiment.warnings, *assessed.warnings]
    summary: Any = {"format": FOLDER_FORMAT, "kind": "fit", "matsnet": __version__, "scenario": scenario.name}
    summary |= {"status": "complete", "rounds": 0, "regret_mean": None, "regret_se": None, "optimal_arm": None}
    details: Any = {"format": FOLDER_FORMAT, "domain": domain.key, "simulated": False, **assessed.details}
    result = Result.unplayed(summary | told | dict(assessed.summary), details, folder)
    if folder:
        claim_for(folder, scenario)
        write_file(folder / LEARNT_FILE, learnt_text(experiment, {}, adviser.save()))
        write_json(folder / DETAILS_FILE, details)
        domain.write_files(details, folder)
        write_json(folder / SUMMARY_FILE, result.summary, indent=2)
        write_report(folder)
    return result
