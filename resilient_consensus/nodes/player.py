"""Plays a bag into live nodes, one robot's round at a time, and passes on what they answer.

`ros2 bag play` would give each robot its neighbours' recorded states. Here it gets those that the
live nodes have just made, so other settings take effect in the whole swarm, as in `analyze`.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from resilient_consensus import msg, wire
from resilient_consensus.analysis.changes import Changes
from resilient_consensus.analysis.echoes import Echoes
from resilient_consensus.analysis.replay import starts_anew
from resilient_consensus.analysis.rounds import Step, open_run
from resilient_consensus.csi.heard import Heard
from resilient_consensus.errors import RunError
from resilient_consensus.nodes.barrier import START_PATIENCE
from resilient_consensus.nodes.base import LATCHED, SwarmNode
from resilient_consensus.nodes.playback import namespaces
from resilient_consensus.protocol import ConsensusSettings, State, States, Status
from resilient_consensus.settings import Settings, setting

TICK = 0.005  # Seconds between looks at the clock

Condition = Callable[[], object]


@dataclass(frozen=True)
class PlayerSettings(Settings):
    bags: list[str] = setting((), "The bags to play", parse=list)
    changes: list[str] = setting((), "The KEY=VALUE settings that the nodes were given", parse=list)
    speed: float = setting(1.0, "Recorded seconds per second; 0 is as fast as possible", minimum=0)


@dataclass
class _Robot:
    """The topics to one robot's nodes, and what they last said."""

    inputs: Any
    send: Callable[..., None]
    settings: ConsensusSettings
    played: Step | None = None
    state: State | None = None
    status: Status | None = None


class PlayerNode(SwarmNode):
    """The run is a generator that yields whatever it must wait for, so no callback blocks."""

    _files: ExitStack | None = None

    def start(self) -> None:
        self._settings = self.settings(PlayerSettings)
        self._changes = Changes.parse(self._settings.changes)
        self._files = ExitStack()
        self._run = self._files.enter_context(open_run(self._settings.bags))
        self._echoes = Echoes(self._run.robots)
        self.difference = 0.0
        self._send_truth = self.sender(msg.Truth, "/sim/truth")
        spaces = namespaces(self._run.robots)
        self._robots = {
            name: self._connect(space, self._changes.consensus(recorded))
            for (name, space), recorded in zip(
                spaces.items(), self._run.first_settings(), strict=True
            )
        }
        self._script = self._play()
        self._awaited: Condition = lambda: True
        self.every(TICK, self._resume)

    def destroy_node(self) -> None:
        if self._files:
            self._files.close()
        super().destroy_node()

    def _connect(self, space: str, settings: ConsensusSettings) -> _Robot:
        kind, topic = (
            (msg.Heard, "heard") if self._changes.recompute_alpha else (msg.Trust, "trust")
        )
        inputs = self.publisher(Float64MultiArray, f"/{space}/input")
        robot = _Robot(inputs, self.sender(kind, f"/{space}/{topic}"), settings)

        def on_state(message: msg.State) -> None:
            robot.state = wire.read_state(message)
            self._resume()

        def on_status(message: msg.Status) -> None:
            robot.status = wire.read_status(message)
            self._resume()

        self.receive(msg.State, f"/{space}/state", on_state, LATCHED)
        self.receive(msg.Status, f"/{space}/status", on_status, LATCHED)
        return robot

    def _resume(self) -> None:
        while not self.outcome.over and self._awaited():
            self._awaited = next(self._script, lambda: False)

    def _play(self) -> Iterator[Condition]:
        speed, began, count = self._settings.speed, None, 0
        for round_ in self._run.rounds(heard=self._changes.recompute_alpha):
            if speed:
                began = began or time.monotonic() - round_.time / speed
                yield _after(began + round_.time / speed)
            if round_.truth:
                self._send_truth(round_.truth, header=wire.header(round_.truth.time, "map"))
            for step in round_.steps:
                yield from self._play_step(self._robots[step.status.name], step, round_.time)
            count += 1
        self.get_logger().info(
            f"played {count} rounds; values differ from the recorded ones by up to "
            f"{self.difference:.3g}"
        )
        self.finish()

    def _play_step(self, robot: _Robot, step: Step, stamp: float) -> Iterator[Condition]:
        recorded, last = step.status, robot.played
        if last is None or not np.array_equal(recorded.input, last.status.input):
            yield from self._give_input(robot, recorded)
        restart = last is not None and starts_anew(last, step)
        if last is None or restart:
            assert robot.state
            self._echoes.start(recorded.name, recorded.epoch, robot.state.epoch)

        states = step.states or States.gather([], recorded.name, len(recorded.value))
        states = self._echoes.rewrite(recorded.name, states, robot.settings)
        robot.played, robot.state, robot.status = step, None, None
        self._send_round(robot, step, states, restart, stamp)
        yield _patiently(lambda: robot.state and robot.status, recorded.name)
        assert robot.state and robot.status
        self._echoes.remember(recorded, robot.status, robot.state)
        self.difference = max(self.difference, np.abs(robot.status.value - recorded.value).max())

    def _give_input(self, robot: _Robot, recorded: Status) -> Iterator[Condition]:
        """The topic is best-effort, so the first input is repeated until a state answers it."""
        started = _patiently(lambda: robot.state, recorded.name)
        while True:
            robot.inputs.publish(Float64MultiArray(data=recorded.input.tolist()))
            yield _after(time.monotonic() + TICK)
            if started():
                return

    def _send_round(
        self, robot: _Robot, step: Step, states: States, restart: bool, stamp: float
    ) -> None:
        source: Step | Heard = step
        if self._changes.recompute_alpha:
            fallback = Heard(stamp, step.round, states, alpha=step.alpha)
            source = heard = step.heard[-1] if step.heard and step.states else fallback
            stamp = heard.time
        robot.send(source, header=wire.header(stamp), states=states, restart=restart)


def _after(moment: float) -> Condition:
    return lambda: time.monotonic() >= moment


def _patiently(condition: Condition, name: str) -> Condition:
    too_late = _after(time.monotonic() + START_PATIENCE)

    def check() -> object:
        if not condition() and too_late():
            raise RunError(f"the nodes of {name!r} do not answer")
        return condition()

    return check


NODE = PlayerNode
