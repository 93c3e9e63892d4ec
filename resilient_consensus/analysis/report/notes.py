"""What a reader must know to weigh a report."""

from resilient_consensus.analysis.replay import Replay
from resilient_consensus.analysis.report.film import label
from resilient_consensus.analysis.report.findings import count, number
from resilient_consensus.analysis.rounds import RecordedRun

EARLY = 10 * 10**9  # Nanoseconds


def notes(run: RecordedRun, replay: Replay | None, difference: float) -> list[str]:
    """`difference` is the most by which the replay's values left the recorded ones."""
    found = _replay_notes(replay, difference) if replay else []
    if not run.survey.truth:
        found.append(
            "With no ground truth, suspects are the identities whose mean β is negative. "
            "Neighbours with no bag here are never recomputed."
        )
        end = max(track.times[-1] for track in run.tracks.values())
        if early := [name for name, track in run.tracks.items() if end - track.times[-1] > EARLY]:
            names = ", ".join(map(label, early[:5])) + (" and others" if early[5:] else "")
            found.append(f"The recording of {names} ends early; the last value counts to the end.")
    if not (run.holds("trust") and run.holds_settings()):
        found.append(
            "There is no undefended run to show: that needs the topics trust and settings."
        )
    return found


def _replay_notes(replay: Replay, difference: float) -> list[str]:
    changes = replay.changes
    given = ", ".join(f"{key}={value}" for key, value in changes.values.items())
    alpha = "recomputed from the CSI" if changes.recompute_alpha else "as recorded"
    text = (
        f"This is a replay with {given}, and α {alpha}. Honest robots are recomputed, attackers "
        "say what they said, and everyone moves and hears as recorded."
    )
    if replay.echoes.summed:
        text += " The attackers sent no totals, so theirs are the running sums of their values."
    found = [f"{text} Values differ from the recorded ones by up to {number(difference)}."]
    if unmatched := replay.echoes.unmatched:
        states = count(unmatched, "state")
        found.append(
            f"{states} under the robots' names matched none that the bags hold, and stand."
        )
    return found
