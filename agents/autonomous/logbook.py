"""The log that an autonomous agent keeps of its own groups."""

from pathlib import Path

from matsnet.agents.autonomous.player import Player
from matsnet.agents.autonomous.track import MOST_MOVES
from matsnet.core.process.round_log import RoundLog, Row


class Logbook(RoundLog):
    def __init__(self, folder: Path, player: Player, megabytes: float) -> None:
        self.player, posts, gauge = player, player.charter.posts, player.charter.gauge
        members = {player.agent, *(member for post in posts for book in post.books for member in book.table.scope)}
        self._members = {member: player.names[member] for member in sorted(members)}
        context = [axis.name for axis in gauge.axes] if gauge else ["context"] * (posts[0].context is not None)
        readings = dict.fromkeys(name for post in posts for name in post.may_read)
        super().__init__(folder, megabytes, context, list(self._members.values()), list(readings))

    def catch_up(self, *, is_last: bool = False) -> None:
        """A round is written once the neighbours have vouched for their arms in it; at the end, without those."""
        player, timing = self.player, self.player.charter.timing
        tracks = {peer: link.track for peer, link in player.links.items() if link.is_followed}
        tracks[player.agent] = player.track
        vouched, waiting = min(track.through for track in tracks.values()), player.unlogged
        while waiting and (is_last or waiting[0].round <= vouched or len(waiting) > MOST_MOVES):
            number, context, readings, is_late = waiting.popleft()
            known = (member for member in self._members if member in tracks and number <= tracks[member].through)
            arms = {self._members[member]: tracks[member].arm(0, number) for member in known if not is_late}
            played = {name: arm for name, arm in arms.items() if arm is not None}
            measured = [context] if isinstance(context, str) else context or []
            if self._readings:  # or else it is in no group
                self.write(Row(timing.zero_ms + number * timing.round_ms, number, measured, played, readings))
