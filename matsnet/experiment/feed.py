"""Where a run's contexts and readings come from."""

from enum import StrEnum, auto


class Feed(StrEnum):
    SIMULATION = auto()
    ENVIRONMENT = auto()
    SENSORS = auto()
    EQUIPMENT = auto()

    @property
    def is_a_site(self) -> bool:
        """Whether the coordinator gathers the readings itself."""
        return self in (Feed.SENSORS, Feed.EQUIPMENT)
