"""Plots and pages, made from the files in a results folder and nothing else."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.results.files import SUMMARY_FILE, read_json, reading

PLOT_FORMATS = "pdf", "svg", "png"


def write_report(folder: Path, formats: Sequence[str] = ()) -> Path:
    """Writes `report.html` and the plots, as PNG and in any other `formats`. Returns the page's path."""
    from matsnet.results.report import comparison_page, reproduction_page, run_page  # these import matplotlib
    from matsnet.results.report.page import write_page

    pages = {"run": run_page.page, "compare": comparison_page.page, "reproduce": reproduction_page.page}
    kind = str(read_json(folder / SUMMARY_FILE).get("kind"))
    if kind not in pages:
        raise InputError(f"{folder / SUMMARY_FILE}: not written by run, compare or reproduce")
    with reading(folder):
        return write_page(pages[kind](folder), folder, formats)
