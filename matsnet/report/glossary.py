"""What the words on a page mean, for a reader who has seen nothing else of matsnet."""

_MEANINGS = {
    "Agent": "One decision maker, such as a pump.",
    "Arm": "One of the choices that an agent has, such as a speed.",
    "Joint arm": "An arm for every agent. One is played in each round.",
    "Group": "Some agents whose arms together decide one reward. A round's reward is the sum over the groups.",
    "Local arm": "One combination of the arms of a group's agents.",
    "Regret": "How much worse the rounds played were than the best joint arm would have been, by the true means.",
    "Policy": "The rule by which the agents weigh trying something new against playing what has done well.",
    "Sweep": "The exchange of messages in which the agents choose a joint arm. It may be kept for several rounds.",
    "Width, depth": "In exact elimination, each agent sends a table to its parent in a tree. The width is the most "
    "agents that such a table covers, and the depth is the most steps from an agent to the root.",
    "Trial": "One repeat of the whole run, with random draws of its own.",
}
_CONTEXT = {"Context": "The situation that a round is played in, such as a shift."}


def glossary(*, contexts: bool = False) -> dict[str, str]:
    return _MEANINGS | (_CONTEXT if contexts else {})
