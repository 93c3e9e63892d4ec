"""Run the recorded robots again, with the same `Agent` and `Estimator` that ran live."""

from dataclasses import replace

import numpy as np

from resilient_consensus.analysis.changes import Changes
from resilient_consensus.analysis.echoes import Echoes
from resilient_consensus.analysis.rounds import RecordedRun, Step
from resilient_consensus.arrays import FloatArray
from resilient_consensus.csi.estimator import Estimator
from resilient_consensus.errors import InputError
from resilient_consensus.protocol import Agent, States, nominal_value
from resilient_consensus.sim.truth import Truth


class Replay:
    """The swarm under other settings. Give it every step of a run, in order."""

    def __init__(self, run: RecordedRun, changes: Changes) -> None:
        check_replayable(run, changes)
        self.changes = changes
        self.echoes = Echoes(run.robots)
        self._run = run
        self._agents: dict[str, Agent] = {}
        self._estimators: dict[str, Estimator] = {}
        self._last: dict[str, Step] = {}

    def step(self, step: Step) -> Step:
        """The step as it would have gone."""
        recorded, last = step.status, self._last.get(step.status.name)
        name = recorded.name
        try:
            if last is None or starts_anew(last, step):
                self._start(step)
            elif recorded.input.tolist() != last.status.input.tolist():
                self._agents[name].set_input(recorded.input)
        except InputError as error:
            raise InputError(f"{step.source.bag.path}: {name}: {error}") from None
        self._last[name] = step

        agent = self._agents[name]
        if not step.states:
            step.source.bag.warn("lacks what was heard in some rounds; a replay hears nothing then")
        states = step.states or States.gather([], name, len(recorded.value))
        alpha, twins = step.alpha, step.twins
        if self.changes.recompute_alpha:
            alpha, twins = self._estimate(step, last, len(states.names))
        status = agent.step(self.echoes.rewrite(name, states, agent.settings), alpha)
        self.echoes.remember(recorded, status, agent.state())
        return Step(
            step.source,
            step.round,
            step.recorded,
            step.time,
            status,
            step.pose,
            step.states,
            alpha,
            twins,
        )

    def truth(self, truth: Truth) -> Truth:
        """With another κ, the robots would agree on another nominal value."""
        present = [name for name, on in zip(truth.robots, truth.present, strict=True) if on]
        if "consensus.kappa" not in self.changes.values or not present:
            return truth
        if not self._last.keys() >= set(present):
            return truth
        inputs = [self._last[name].status.input for name in present]
        settings = self._agents[present[0]].settings
        return replace(truth, nominal=nominal_value(inputs, truth.degrees[truth.present], settings))

    def _start(self, step: Step) -> None:
        recorded = step.status
        settings = self.changes.consensus(self._run.settings(step))
        self._agents[recorded.name] = Agent(recorded.name, recorded.input, settings, recorded.epoch)
        self.echoes.start(recorded.name, recorded.epoch, recorded.epoch)

    def _estimate(self, step: Step, last: Step | None, count: int) -> tuple[FloatArray, np.ndarray]:
        name = step.status.name
        if last is None or step.round <= last.round or step.source.bag is not last.source.bag:
            self._estimators[name] = Estimator(*self.changes.estimator(self._run.settings(step)))
        estimator = self._estimators[name]
        alphas = [estimator.observe(heard) for heard in step.heard]
        if alphas and len(alphas[-1]) == count:
            return alphas[-1], estimator.twins
        step.source.bag.warn("lacks the CSI of some rounds, which keep their recorded α")
        return step.alpha, step.twins


def starts_anew(last: Step, step: Step) -> bool:
    """Whether a robot restarted between two steps. `exact` also takes new epochs as it runs."""
    before, now = last.status, step.status
    return now.epoch != before.epoch and now.sequence != before.sequence + 1


def check_replayable(run: RecordedRun, changes: Changes) -> None:
    """Refuse a replay that cannot be done, before any work."""
    path = run.survey.bags[0].path
    if not run.holds("trust"):
        raise InputError(f"{path}: cannot be replayed, because the trust topics were not recorded")
    for name, track in run.tracks.items():
        if missing := track.missing():
            track.sources[0].bag.warn(
                f"lacks {missing} of the rounds of {name!r}, so a replay can only be approximate"
            )
    for settings in run.first_settings():
        changes.consensus(settings)
        if changes.recompute_alpha:
            if not run.holds("heard") or settings.get("trust.source", "csi") != "csi":
                raise InputError(f"{path}: holds no raw CSI, so α cannot be recomputed")
            changes.estimator(settings)
