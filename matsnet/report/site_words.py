"""The gain over a baseline, and the state of the readings, in words."""

from matsnet.coordinator.tally.gain import LEAST_ROUNDS
from matsnet.core.errors import listed
from matsnet.drawing.formats import counted, number, paid
from matsnet.runs.records import RunSummary


def _signed(value: float) -> str:
    return ("+" if value > 0 else "") + number(value)


def gain_text(summary: RunSummary) -> str | None:
    row = summary.get("baseline")
    if row is None or row["gain"] is None or row["gain_ci95"] is None:
        return None
    low, high = map(_signed, row["gain_ci95"])
    text = f"{_signed(row['gain'])} {summary['unit']}".rstrip() + f" a round (95% interval {low} to {high})"
    if row["gain_percent"] is not None and row["gain_percent_ci95"] is not None:
        low, high = map(_signed, row["gain_percent_ci95"])
        text += f", or {_signed(row['gain_percent'])}% ({low}% to {high}%)"
    return text


def gain_answer(summary: RunSummary) -> str:
    """A sentence to follow another, or nothing."""
    row, text = summary.get("baseline"), gain_text(summary)
    if not (row and text and (interval := row["gain_ci95"])):
        return ""
    doubt = " The interval includes zero, so there may be no difference." if interval[0] <= 0 <= interval[1] else ""
    what = "change in cost from the baseline" if paid(summary) == "cost" else "gain over the baseline"
    return f" The measured {what} is {text}.{doubt}"


def site_facts(summary: RunSummary) -> list[tuple[str, str]]:
    facts = []
    if row := summary.get("baseline"):
        too_few = f"not known yet; it needs {LEAST_ROUNDS} whole rounds of the baseline, and as many of the learner"
        left_out = f"; {number(row['rounds_left_out'])} left out" if row["rounds_left_out"] else ""
        facts.append(("Change in cost" if paid(summary) == "cost" else "Measured gain", gain_text(summary) or too_few))
        facts.append(
            ("Baseline", f"{number(row['rounds'])} of {counted(row['rounds_counted'], 'round')} counted{left_out}")
        )
    if missing := sorted(summary.get("missing_readings", {}).items(), key=lambda item: -item[1]):
        facts.append(("Missing", listed((f"{counted(count, 'reading')} of {group}" for group, count in missing), 4)))
    if rejected := summary.get("rejected_readings"):
        facts.append(("Not learnt", ", ".join(counted(count, f"{why} reading") for why, count in rejected.items())))
    return facts
