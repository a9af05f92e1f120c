"""Results in words and small tables, for the terminal and the page alike."""

from __future__ import annotations

import math
from itertools import groupby

from matsnet.core.errors import listed
from matsnet.results.records import ComparisonSummary, ReproductionSummary, RunSummary, Structure
from matsnet.results.report.farm_words import farm_answer, farm_facts, is_by_direction
from matsnet.results.report.formats import TextTable, arms_text, counted, number, paid, plus_minus, size
from matsnet.results.report.site_words import gain_answer, site_facts

_LISTED_CONTEXTS = 8
_UNMEASURED = "nothing, because nothing has been measured"


def what_ran(summary: RunSummary) -> str:
    trials = f"{counted(summary['trials'], 'trial')} of " if summary["trials"] > 1 else ""
    ending = "" if summary["status"] == "complete" else f", {summary['status']}"
    return (
        f"{summary['policy']} on {summary['engine']}, {trials}{counted(summary['rounds'], 'round')}, "
        f"seed {summary['seed']}{ending}"
    )


def run_answer(summary: RunSummary) -> str:
    return _learning_answer(summary) + gain_answer(summary)


def _learning_answer(summary: RunSummary) -> str:
    if "power_mw" in summary:
        return farm_answer(summary)
    lead = f"In {counted(summary['rounds'], 'round')}, {summary['policy']}"
    if summary["regret_mean"] is None:
        verb = "cost" if paid(summary) == "cost" else "earned"
        return (
            f"{lead} {verb} {number(summary['reward_mean'] / summary['rounds'])} a round. "
            "The best joint arm is not known, so neither is the regret."
        )
    if contexts := summary.get("contexts"):
        best = sum(row["recommended_gap"] == 0 for row in contexts)
        return (
            f"{lead} had a regret of {number(summary['regret_mean'])} and recommends the best joint arm in "
            f"{best} of {counted(len(contexts), 'context')}. That took {counted(summary['messages'], 'message')}."
        )
    optimal = summary["optimal_arm"] or {}
    wrong = sum(arm != optimal[agent] for agent, arm in summary["recommended_arm"].items())
    verdict = "recommends the best joint arm"
    if summary["recommended_gap"]:
        verdict = (
            f"recommends a joint arm that differs from the best at {counted(wrong, 'agent')} and "
            + ("costs {} more" if paid(summary) == "cost" else "earns {} less").format(
                number(summary["recommended_gap"])
            )
            + " a round"
        )
    return (
        f"{lead} had a regret of {number(summary['regret_mean'])} and {verdict}. "
        f"That took {counted(summary['messages'], 'message')}."
    )


def _recommendations(summary: RunSummary) -> list[tuple[str, str]]:
    if is_by_direction(summary):
        return []
    if "contexts" in summary:
        rows = contexts_table(summary).rows
        facts = [(f"In {name}", arms) for name, arms, _ in rows[:_LISTED_CONTEXTS]]
        more = len(rows) - len(facts)
        return facts + ([("", f"The report has {counted(more, 'more context')}.")] if more else [])
    best = summary["optimal_arm"] is not None and summary["recommended_gap"] == 0
    facts = [("Recommended", (arms_text(summary["recommended_arm"]) or _UNMEASURED) + (" (optimal)" if best else ""))]
    return facts + ([("Optimal", arms_text(summary["optimal_arm"]))] if summary["optimal_arm"] and not best else [])


def contexts_table(summary: RunSummary) -> TextTable:
    rows = []
    for row in summary["contexts"]:
        arms, gap = summary["recommended_by_context"].get(row["name"]), row["recommended_gap"]
        verdict = "" if gap is None else f" ({number(gap)} a round from the optimum)" if gap else " (optimal)"
        nothing = _UNMEASURED if row["rounds"] else "nothing is recommended, because it never came up"
        text = arms_text(arms) + verdict if arms else nothing
        rows.append([row["name"], text, number(row["rounds"])])
    return TextTable(["Context", "Recommended", "Rounds"], rows, 2)


def context_plans_table(plan: Structure) -> TextTable:
    rows = []
    for decides, alike in groupby(plan["contexts"], lambda row: bool(row["messages_per_sweep"])):
        first, *others = contexts = list(alike)
        if decides:
            for row in contexts:
                counts = row["groups"], row["local_arms"], row["largest_table"], row["messages_per_sweep"]
                rows.append([row["name"], *map(number, counts)])
        else:
            name = f"{first['name']} … {others[-1]['name']}" if others else first["name"]
            rows.append([name, "0", "0", number(None), "agents rest"])
    return TextTable(["Context", "Groups", "Local arms", "Largest table", "Messages a sweep"], rows)


def _change_facts(summary: RunSummary) -> list[tuple[str, str]]:
    if not (summary.get("change_count") or (summary.get("stated_changes") and "change_count" in summary)):
        return []
    text = f"{number(summary['change_count'])} noticed" + (
        " in each trial, on average" if summary["trials"] > 1 else ""
    )
    latest = [f"{change['group']} in round {number(change['round'])}" for change in reversed(summary["changes"])]
    return [("Changes", text + (f"; the latest in {listed(latest, 3)}" if latest else ""))]


def run_facts(summary: RunSummary) -> list[tuple[str, str]]:
    unit, facts = f" {summary['unit']}".rstrip(), []
    if summary["regret_mean"] is None and not is_by_direction(summary):
        facts.append(
            (
                paid(summary).title(),
                f"{number(summary['reward_mean'] / summary['rounds'])}{unit} a round; "
                "regret is unknown without an optimum",
            )
        )
    elif summary["regret_mean"] is not None:
        notes = " (mean ± standard error)" if summary["regret_se"] else ""
        against = "" if summary["regret_against"] == "true optimum" else f" against {summary['regret_against']}"
        facts.append(("Regret", f"{plus_minus(summary['regret_mean'], summary['regret_se'])}{unit}{against}{notes}"))
    facts += _recommendations(summary)
    if paid(summary) == "cost" and "contexts" not in summary and summary.get("optimal_value") is not None:
        facts.append(("Least cost", f"{summary['optimal_value']:,.6g} a round"))
    facts += _change_facts(summary)
    facts += farm_facts(summary) if "power_mw" in summary else []
    facts += site_facts(summary)
    if summary["messages"]:
        how = ", worked out rather than sent" if summary["engine"] == "fast" else ""
        if not {"action", "up", "belief"} & summary["by_kind"].keys():
            how = ", from the coordinator; agents report theirs when a run finishes"
        each = " for each trial" if summary["trials"] > 1 else ""
        facts.append(
            (
                "Messages",
                f"{number(summary['messages'])} ({size(summary['bytes'])}) in "
                f"{counted(summary['sweeps'], 'sweep')}{each}{how}",
            )
        )
    troubles = {
        "lost": summary["losses"],
        "resent": summary["resends"],
        "deadlines missed": summary["missed_deadlines"],
        "forbidden arms declined": summary["declined"],
        "bad messages ignored": summary["garbage"],
    }
    if faults := [f"{number(count)} {words}" for words, count in troubles.items() if count]:
        facts.append(("Faults", ", ".join(faults)))
    time = f"{number(summary['loop_seconds'])} s"
    if latency := summary["latency_ms"]:
        virtual = " of virtual time" if summary["engine"] == "sim" else ""
        time += f"; a sweep took {number(latency['median'])} ms{virtual} (99th percentile {number(latency['p99'])})"
    return [*facts, ("Time", time)]


def measure_word(summary: ComparisonSummary) -> str:
    return "regret" if summary["measure"] == "regret" else paid(summary)


def comparison_answer(summary: ComparisonSummary) -> str:
    measure, word = summary["measure"], measure_word(summary)
    best, *others = sorted(summary["rows"], key=lambda row: row[f"{measure}_mean"], reverse=word == "reward")
    mean, interval = f"{measure}_mean", f"{measure}_ci95"
    answer = (
        f"{best['setting']} had the {'most' if word == 'reward' else 'least'} {word}, "
        f"{plus_minus(best[mean], best[interval])}"
    )
    if not others:
        return f"{answer}."
    second = others[0]
    unclear = best["trials"] == 1 or abs(second[mean] - best[mean]) <= math.hypot(best[interval], second[interval])
    return (
        f"{answer}. Next came {second['setting']} with "
        f"{plus_minus(second[mean], second[interval])}{', which is within sampling error' if unclear else ''}."
    )


def comparison_table(summary: ComparisonSummary) -> TextTable:
    measure, rows = summary["measure"], summary["rows"]
    columns = {
        "Setting": [row["setting"] + (" *" if row["unbeaten"] else "") for row in rows],
        f"{measure_word(summary).title()} (95%)": [
            plus_minus(row[f"{measure}_mean"], row[f"{measure}_ci95"]) for row in rows
        ],
        "Worst trial": [number(row["regret_worst"]) for row in rows],
        "Messages": [number(round(row["messages"]) or None) for row in rows],
        "Bytes": [size(row["bytes"]) if row["bytes"] else "–" for row in rows],
        "Sweep (ms)": [number(row["latency_median_ms"]) for row in rows],
        "Gain (%)": [number(row["power_gain_percent"]) for row in rows],
    }
    shown = {title: cells for title, cells in columns.items() if set(cells) != {"–"}}
    return TextTable(list(shown), list(zip(*shown.values(), strict=True)))


def comparison_note(summary: ComparisonSummary) -> str:
    return (
        f"* No other setting beats it on both {measure_word(summary)} and bytes. Figures are for one trial, "
        f"averaged over {summary['rows'][0]['trials']} on the same seeds."
    )


def reproduction_answer(summary: ReproductionSummary) -> str:
    verdicts = [claim["verdict"] for claim in summary["claims"]]
    mauce = f" ({summary['mauce_trials']} for MAUCE)" if summary["mauce_trials"] != summary["trials"] else ""
    return (
        f"Of {len(verdicts)} claims from the paper, {verdicts.count('held')} held, "
        f"{verdicts.count('failed')} failed and "
        f"{verdicts.count('unclear')} could not be told from sampling error, with {summary['trials']} trials{mauce}."
    )


def structure_text(plan: Structure) -> str:
    sizes = (
        f"{counted(len(plan['agents']), 'agent')} in {counted(len(plan['groups']), 'group')}, "
        f"with {counted(plan['local_arms'], 'local arm')}"
    )
    rules = f" and {counted(plan['rules'], 'forbid rule')}" if plan["rules"] else ""
    how = {
        "exact": (
            f"Exact elimination has width {plan['width']} and depth {plan['levels']}; "
            f"its largest table has {counted(plan['largest_table'], 'entry', 'entries')}."
        ),
        "max-sum": f"Max-sum runs for {plan['iterations']} iterations.",
        "none": "The agents learn alone and send each other nothing.",
    }[plan["method"]]
    cost = (
        f"A sweep takes {counted(plan['messages_per_sweep'], 'message')} and about {size(plan['bytes_per_sweep'])}, "
        f"the largest {size(plan['largest_message_bytes'])}."
    )
    if "contexts" in plan:
        sizes = f"{counted(len(plan['contexts']), 'context')}. Context '{plan['context']}' has {sizes}"
    if not plan["messages_per_sweep"]:
        how, cost = "There is nothing to decide,", "so the agents rest."
    return " ".join([f"{sizes}{rules}.", how, cost, *plan["notes"]])


def groups_table(plan: Structure) -> TextTable:
    rows = [
        [
            group["name"],
            ", ".join(group["agents"]),
            ", ".join(group["owners"]),
            group["reward"],
            number(group["local_arms"]),
        ]
        for group in plan["groups"]
    ]
    return TextTable(["Group", "Agents", "Owner", "Reward", "Local arms"], rows, 4)
