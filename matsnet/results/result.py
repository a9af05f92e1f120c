"""The result of a run, fresh or loaded from its folder."""

from __future__ import annotations

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from matsnet.core.errors import InputError
from matsnet.core.hypergraph import Arm
from matsnet.results.files import DETAILS_FILE, SUMMARY_FILE, is_ahead_of_its_results, read_json
from matsnet.results.records import RunDetails, RunSummary
from matsnet.results.yaw_files import TABLE_COLUMNS, table_grid
from matsnet.scenarios.given import Given, renamed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVES_FILE = "curves.npz"

Floats = NDArray[np.float64]


@dataclass(eq=False, repr=False)
class Result:
    summary: RunSummary
    """What `--json` prints."""
    round_numbers: NDArray[np.int64]
    """The rounds, counted from 1, at which the curves are kept: all of them, unless the run is large."""
    reward: Floats
    """Cumulative reward, with a row for each trial and a column for each of `round_numbers`."""
    regret: Floats | None
    """Cumulative regret, likewise; None where the true means are unknown."""
    details: RunDetails
    """What the report draws. Its keys may change between releases."""
    folder: Path | None = None
    given: Given | None = None
    """The names that were not text in the scenario. The summary has their text."""

    @property
    def regret_mean(self) -> float | None:
        return self.summary["regret_mean"]

    @property
    def regret_se(self) -> float | None:
        return self.summary["regret_se"]

    @property
    def recommended_arm(self) -> dict[Any, Arm]:
        """It leaves out an agent whose groups have had no real reading."""
        return self._names.arms(self.summary["recommended_arm"])

    @property
    def recommended_by_context(self) -> dict[Any, dict[Any, Arm]]:
        """For each context that the first trial played. Empty if the scenario has no contexts."""
        names, found = self._names, self.summary.get("recommended_by_context", {})
        return renamed(names.contexts, ((name, names.arms(arms)) for name, arms in found.items()))

    @property
    def optimal_arm(self) -> dict[Any, Arm] | None:
        """In the last round, if the scenario has changes."""
        return None if self.summary["optimal_arm"] is None else self._names.arms(self.summary["optimal_arm"])

    @property
    def _names(self) -> Given:
        return self.given or Given.from_data(self.details.get("as_given", {}))

    @property
    def trajectory_sha256(self) -> str:
        return str(self.summary["trajectory_sha256"])

    def __repr__(self) -> str:
        regret = "unknown" if self.regret_mean is None else f"{self.regret_mean:.4g}"
        return "<Result {scenario}: {policy}, {trials} × {rounds} rounds, regret {regret}>".format(
            **self.summary, regret=regret
        )

    def mean_curves(self) -> dict[str, NDArray[Any]]:
        """The columns of `rounds.csv`. `reward` is for one round, averaged since the row before."""
        cumulative = self.reward.mean(axis=0)
        regret = np.full_like(self.reward, np.nan) if self.regret is None else self.regret
        return {
            "round": self.round_numbers,
            "reward": np.diff(cumulative, prepend=0) / np.diff(self.round_numbers, prepend=0),
            "cumulative_reward": cumulative,
            "regret_mean": regret.mean(axis=0),
            "regret_se": standard_error(regret),
        }

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Cumulative `regret`, or the `reward` of each round, with any changes marked.

        By default it is regret, where that is known. It draws on `ax`, or else on a new pyplot figure.
        The figure's `savefig` writes PDF, SVG or PNG.
        """
        from matsnet.results.report import charts, learning_charts  # matplotlib takes a second to import

        return charts.for_a_user(learning_charts.of_a_run(self, kind), ax)

    def yaw_table(self) -> pd.DataFrame:
        """A farm's learned yaws, as the `df_opt` frame of FLORIS's optimisers, which Hycon's lookup controller takes.

        It has a row for each `wind_direction`, `wind_speed` and `turbulence_intensity` of a full grid.
        `yaw_angles_opt` holds every turbine's yaw, in the layout's order.
        """
        import pandas as pd

        if "farm" not in self.details:
            raise InputError(f"{self.summary['scenario']}: only a wind farm has a yaw table")
        winds, yaws = table_grid(self.details["farm"])
        return pd.DataFrame(dict(zip(TABLE_COLUMNS, [*winds.T, list(yaws)], strict=True)))

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each trial and kept round: `trial`, `round`, and cumulative `reward` and `regret`."""
        import pandas as pd

        trials, points = self.reward.shape
        return pd.DataFrame(
            {
                "trial": np.repeat(np.arange(trials), points),
                "round": np.tile(self.round_numbers, trials),
                "reward": self.reward.ravel(),
                "regret": np.nan if self.regret is None else self.regret.ravel(),
            }
        )


def standard_error(rows: Floats) -> Floats:
    """Of the mean over trials; 0 for one trial."""
    return np.asarray(rows.std(axis=0, ddof=min(1, len(rows) - 1)) / np.sqrt(len(rows)))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The result in a run folder. That of a run which is still playing, or was killed, is read from its journal."""
    if not is_ahead_of_its_results(path := Path(folder)):
        return stored_result(path)
    from matsnet.results.live import live_result  # it builds on this file

    return live_result(path)


def stored_result(path: Path) -> Result:
    summary, details = read_json(path / SUMMARY_FILE), read_json(path / DETAILS_FILE)
    if summary.get("kind") != "run":
        raise InputError(f"{path}: this folder is from `matsnet {summary.get('kind')}`, not from one run")
    try:
        with np.load(path / CURVES_FILE, allow_pickle=False) as curves:
            rounds, reward, regret = curves["rounds"], curves["reward"], curves["regret"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path / CURVES_FILE}: missing or damaged") from None
    return Result(summary, rounds, reward, None if np.isnan(regret).any() else regret, details, path)
