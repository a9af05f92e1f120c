"""The page of a fit, which is nearly all its domain's."""

from pathlib import Path

from matsnet.drawing.parts import Page
from matsnet.report.run_page import inputs_section
from matsnet.report.words import FITTED
from matsnet.runs.result import stored_result


def page(folder: Path) -> Page:
    result = stored_result(folder)
    summary, added = result.summary, result.additions()
    sections = [*added.sections, *filter(None, [inputs_section(result)])]
    glossary = {term: meaning for term, meaning in added.glossary.items() if term not in ("Agent", "Arm")}
    return Page(summary["scenario"], FITTED, added.answer, added.facts, sections, summary["warnings"], glossary)
