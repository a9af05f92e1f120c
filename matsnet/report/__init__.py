"""Plots and pages, made from the files in a results folder and nothing else."""

from collections.abc import Sequence
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.runs.files import SUMMARY_FILE, read_json, reading

PLOT_FORMATS = "pdf", "svg", "png"


def write_report(folder: Path, formats: Sequence[str] = ()) -> Path:
    """Writes `report.html` and the plots, as PNG and in any other `formats`. Returns the page's path."""
    from matsnet.drawing.page import write_page  # matplotlib takes a second to import

    kind = str(read_json(folder / SUMMARY_FILE).get("kind"))
    if kind == "run":
        from matsnet.report.run_page import page
    elif kind == "fit":
        from matsnet.report.fit_page import page
    elif kind == "compare":
        from matsnet.report.comparison_page import page
    elif kind == "reproduce":
        from matsnet.report.reproduction_page import page
    else:
        raise InputError(f"{folder / SUMMARY_FILE}: not written by run, fit, compare or reproduce")
    with reading(folder):
        return write_page(page(folder), folder, formats)
