"""The sections that a wind farm adds to the page of a run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from matsnet.drawing.charts import draw_charts
from matsnet.drawing.formats import TextTable
from matsnet.drawing.parts import Additions, Plot, Section
from matsnet.drawing.series import Chart, Series
from matsnet.scenarios.domains.wind.report import plots as farm_plots
from matsnet.scenarios.domains.wind.report.findings import finding_sections
from matsnet.scenarios.domains.wind.report.words import farm_answer, farm_facts, is_by_direction
from matsnet.scenarios.domains.wind.tables.records import Course, FarmDetails
from matsnet.scenarios.domains.wind.tables.yaw_files import in_layout_order, layout_order

_LEARNER, _MODELS = "as played", "the model's table"
_GLOSSARY = {
    "Agent": "One decision maker: here, a turbine.",
    "Arm": "One of the choices that an agent has: here, a yaw angle.",
    "Yaw": "The angle between a turbine's axis and the wind. A yawed turbine steers its wake aside.",
    "Zero yaw": "The farm with no wake steering: every turbine faces the wind.",
    "Model": "What is believed about the farm's wakes before any learning, as the simulator FLORIS computes it.",
}


def add_to(page: Additions, summary: Mapping[str, Any], farm: FarmDetails) -> None:
    page.answer, page.facts, page.glossary = farm_answer(summary), farm_facts(summary), _GLOSSARY
    page.sections, page.shows_recommendations = _sections(summary, farm), is_by_direction(summary)
    page.positions = {each["name"]: (each["x"], each["y"]) for each in farm["turbines"] if each["state"] == "agent"}
    # In a year's run power mostly follows the wind, and the energy over zero yaw says more.
    page.reward_file = None if "gain_mwh" in farm.get("course", {}) else "power.png"
    page.reward_label = "Farm power (MW)"
    if summary["regret_mean"] is not None:
        page.reward_note = "The second chart is the farm's power in each round."
    elif len(farm["bins"]) > 1:
        page.reward_note = "Power here mostly follows the wind; what was learned is below."
    if len(farm["bins"]) > 1 and "contexts" not in summary:
        page.reward_note += " Direction bins are played one after another."
    if summary["energy_gain_mwh_per_year"] is None and summary["zero_yaw_power_mw"] is not None:
        page.reward_level = "zero yaw", summary["zero_yaw_power_mw"]


def _sections(summary: Mapping[str, Any], farm: FarmDetails) -> list[Section]:
    if farm["bins"][0]["width"] is None:
        return [_map(farm, "")]
    course, judged = farm.get("course"), farm["bins"][0]["power_mw"] is not None
    if course is None and judged:
        lead = "This is the commonest wind. "
    elif judged:
        lead = "This is the wind direction in which the learned table gains most. "
    else:
        lead = "This is the commonest wind in which turbines are yawed. The wakes are the model's. "
    sections = [
        _energy(course) if course and "gain_mwh" in course else None,
        _schedule(farm),
        _gains(farm) if judged else None,
        *finding_sections(summary, farm),
        _travel(course) if course else None,
        _map(farm, lead),
    ]
    return [section for section in sections if section]


def _map(farm: FarmDetails, lead: str) -> Section:
    text = (
        f"{lead}Each bar is a rotor seen from above: orange if yawed, black if not, and grey if it cannot be. "
        "A positive yaw is anticlockwise. A blue arrow leads from a turbine to one whose power it affects, and "
        "the green arrow is the wind."
    )
    plots = [Plot("Map of the farm", partial(farm_plots.draw_map, farm), "farm.png")]
    if "wakes" not in farm:
        return Section("The farm", f"{text} FLORIS cannot draw the wakes of this wake model.", plots)
    plots.append(Plot("Wakes before and after", partial(farm_plots.draw_wakes, farm), "wakes.png"))
    return Section("The farm", f"{text} Below the map are the wakes, at zero yaw and with the learned yaws.", plots)


def _chart(course: Course, y_label: str, lines: dict[str, list[float] | None]) -> Chart:
    x = [0.0, *course.get("days", course["rounds"])]
    series = [Series(label=label, x=x, y=[0.0, *values]) for label, values in lines.items() if values]
    return Chart(title="", x_label="Day" if "days" in course else "Round", y_label=y_label, series=series)


def _energy(course: Course) -> Section:
    lines = {_LEARNER: course["gain_mwh"], _MODELS: course.get("model_table_gain_mwh")}
    chart = _chart(course, "Energy over zero yaw (MWh)", lines)
    x = chart["series"][0]["x"]
    chart["series"] = [*chart["series"], Series(label="zero yaw", x=x, y=[0.0] * len(x), dashed=True)]
    text = "The energy that the simulated farm made while it learned, minus what zero yaw makes in the same wind."
    return Section("Energy", text, [Plot("Cumulative energy", partial(draw_charts, [chart]), "energy.png")])


def _travel(course: Course) -> Section:
    lines = {_LEARNER: course["travel_deg"], _MODELS: course.get("model_table_travel_deg")}
    chart = _chart(course, "Yaw travel (°)", lines)
    text = "The changes in yaw offset so far, summed over the turbines. Turning to follow the wind is not counted."
    return Section("Yaw travel", text, [Plot("Cumulative yaw travel", partial(draw_charts, [chart]), "travel.png")])


def _schedule(farm: FarmDetails) -> Section:
    names = [farm["turbines"][index]["name"] for index in layout_order(farm)]
    rows = zip(farm["bins"], in_layout_order(farm, [row["yaws"] for row in farm["bins"]]).tolist(), strict=True)
    table = TextTable(
        ["Wind from", *names], [[f"{row['direction']:g}°", *(f"{yaw:g}" for yaw in yaws)] for row, yaws in rows]
    )
    text = "Each turbine's yaw offset by measured direction, as in yaws.csv."
    if speeds := farm.get("steering_speeds"):
        text += f" It applies from {speeds[0]:g} to {speeds[1]:g} m/s; at other speeds wakes are not steered."
    if "grid" in farm:
        text += (
            f" These are the yaws for {farm['bins'][0]['speed']:g} m/s and a turbulence intensity of "
            f"{farm['turbulence']:.2g}; yaw_table.csv has those for other speeds and turbulences."
        )
    text += " Hycon 0.8 reads only that file's rows for 8 m/s, so enforce the limits on speed elsewhere."
    plot = Plot("Yaw schedule", partial(farm_plots.draw_schedule, farm), "schedule.png")
    return Section("Yaw schedule", text, [plot], folded={"Yaw table": table})


def _gains(farm: FarmDetails) -> Section:
    plot = Plot("Gain by wind direction", partial(farm_plots.draw_gains, farm), "directions.png")
    text = "What the learned table gains in each real wind direction, and below, how often the wind blows from there."
    return Section("Gain by wind direction", text, [plot])
