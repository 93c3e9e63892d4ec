"""The values of the robots and of the attackers under one scenario, in every run."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from resilient_consensus.arrays import BoolArray, FloatArray, IntArray
from resilient_consensus.protocol.exact import Ledger, Offers, as_share
from resilient_consensus.protocol.rules import find_rule
from resilient_consensus.sim.attacks import ATTACKS, Attack, View, spoken_values
from resilient_consensus.sim.batch.network import Network
from resilient_consensus.sim.batch.wiring import Block, Wiring, pick
from resilient_consensus.sim.scenario import Scenario


@dataclass(slots=True)
class Accounts:
    """What a round's states carry under `exact`."""

    epochs: IntArray  # (runs, robots)
    ready: BoolArray  # (1, robots)
    shares: FloatArray  # (runs, robots, dimension + 1)
    totals: FloatArray  # Along `Wiring.joined`
    total_epochs: IntArray
    forged_totals: FloatArray  # (runs, robots, identities, dimension + 1)
    forged_epochs: IntArray  # (runs, robots)


@dataclass(slots=True)
class Post:
    """All that was sent in one round."""

    values: FloatArray  # (runs, robots, dimension)
    forged: FloatArray  # (runs or 1, robots or 1, identities or 1, dimension)
    forged_sound: BoolArray | None = None
    accounts: Accounts | None = None


class Cell:
    """In each round the robots `send`, the network judges, and the robots `update`."""

    def __init__(self, scenario: Scenario, wiring: Wiring, attack: Attack, runs: int) -> None:
        self.rule = find_rule(scenario.consensus)
        self.values = np.asfortranarray(np.tile(attack.initial, (runs, 1, 1)))
        self.posts: deque[Post] = deque(maxlen=scenario.radio.delay + 1)  # The oldest arrives.
        self._settings, self._wiring, self._attack = scenario.consensus, wiring, attack
        self._inputs = self.values
        self._started = np.zeros(wiring.robots, int)
        self._view: View | None = None
        self._ledgers: list[Ledger] = []
        if scenario.consensus.protocol == "exact":
            for block in wiring.blocks:
                epochs = np.ones((runs, len(block.members)), np.uint64, order="F")
                inputs = pick(self._inputs, block.members)
                self._ledgers.append(Ledger(self._settings, inputs, epochs, block.links.shape[1]))
            # What the attackers have overheard: nothing yet.
            shape = (runs, wiring.robots, wiring.identities, self.values.shape[2] + 1)
            self._given = np.zeros(shape, order="F")
            self._epochs = np.zeros(shape[:2], np.uint64, order="F")

    def restart(self, round_: int, robots: BoolArray) -> None:
        """Start these robots afresh."""
        self.values = np.where(robots[:, None], self._inputs, self.values)
        self._started[robots] = round_
        for block, ledger in zip(self._wiring.blocks, self._ledgers, strict=False):
            ledger.restart(robots[block.members], pick(self._inputs, block.members))

    def send(self, round_: int, network: Network, nominal: FloatArray) -> None:
        """Post this round's states. The attackers' rest on what they saw a round ago."""
        for ledger, slots in zip(self._ledgers, network.renamed, strict=False):
            ledger.forget(slots)
        present = network.timeline.present.copy()
        view = self._view or View(0, self.values, present, nominal)
        self._view = View(round_ + 1, self.values, present, nominal)
        post = Post(self.values, spoken_values(self._attack, view))
        if self._ledgers:
            post.accounts = self._accounts(view, post.forged, network.speaking)
        if type(self._attack) not in ATTACKS.values():
            self._screen(post)
        self.posts.append(post)

    def update(self, round_: int, network: Network) -> None:
        """Apply the protocol to the post that has arrived."""
        if round_ >= self.rule.first_update or self._ledgers:
            update = self._exact if self._ledgers else self._average
            indices = range(len(self._wiring.blocks))
            self.values = self._wiring.by_robot([update(index, network) for index in indices])

    def _average(self, index: int, network: Network) -> FloatArray:
        block, post, usable = self._wiring.blocks[index], self.posts[0], network.sound[index]
        if self.rule.uses_trust:
            usable = usable & network.histories[index].admitted(self._settings.window)
        own, heard = pick(self.values, block.members), pick(post.values, block.senders)
        usable = np.broadcast_to(usable, (len(own), *block.links.shape))
        # Attackers fill most slots, yet soon have weight in few runs. Only those pay for them.
        exposed = np.flatnonzero(usable[..., block.width :].any(axis=(1, 2)))
        if 2 * len(exposed) > len(own):
            return self.rule.update(own, block.slots(heard, post.forged), usable)[0]
        values = self.rule.update(own, heard, usable[..., : block.width])[0]
        if len(exposed):
            forged = post.forged if len(post.forged) == 1 else _runs(post.forged, exposed)
            heard = block.slots(_runs(heard, exposed), forged)
            values[exposed] = self.rule.update(_runs(own, exposed), heard, _runs(usable, exposed))[
                0
            ]
        return values

    def _exact(self, index: int, network: Network) -> FloatArray:
        block, history = self._wiring.blocks[index], network.histories[index]
        return self._ledgers[index].update(
            pick(self.values, block.members),
            pick(self._inputs, block.members),
            _offers(block, self.posts[0]),
            network.sound[index],
            history.admitted(self._settings.window) & history.recent(),
        )[0]

    def _accounts(self, view: View, forged: FloatArray, speaking: IntArray) -> Accounts:
        wiring, ledgers = self._wiring, self._ledgers
        accounts = Accounts(
            epochs=wiring.by_robot([ledger.epoch for ledger in ledgers]),
            ready=(view.round - self._started >= self.rule.first_update)[None],
            shares=wiring.by_robot([ledger.share for ledger in ledgers]),
            totals=wiring.joined([ledger.given for ledger in ledgers]),
            total_epochs=wiring.joined([ledger.epochs * ledger.recipients for ledger in ledgers]),
            forged_totals=np.broadcast_to(
                self._attack.totals(view, forged, self._given), self._given.shape
            ),
            forged_epochs=self._epochs,
        )
        self._epochs = accounts.epochs
        self._given = wiring.by_robot(
            [
                (ledger.given * ledger.recipients[..., None]).T.take(block.width + speaking, 1).T
                for block, ledger in zip(wiring.blocks, ledgers, strict=True)
            ]
        )
        return accounts

    def _screen(self, post: Post) -> None:
        """Drop what a robot would drop. Only a user's own attack sends such states."""
        in_range = np.abs(post.forged) <= self._settings.bound
        sound = np.all(in_range, axis=-1)
        if post.accounts:
            sound = sound & np.isfinite(post.accounts.forged_totals).all(axis=-1)
        post.forged, post.forged_sound = np.where(in_range, post.forged, 0), np.asarray(sound)


def _runs(table: np.ndarray, runs: IntArray) -> np.ndarray:
    """`table[runs]`, in Fortran order."""
    return table.T.take(runs, axis=-1).T


def _offers(block: Block, post: Post) -> Offers:
    assert post.accounts
    accounts, always = post.accounts, np.ones((1, 1, 1), bool)
    return Offers(
        values=block.slots(pick(post.values, block.senders), post.forged),
        epochs=block.slots(pick(accounts.epochs, block.senders), always),
        ready=block.slots(pick(accounts.ready, block.senders), always),
        shares=block.slots(pick(accounts.shares, block.senders), as_share(post.forged)),
        totals=block.slots(pick(accounts.totals, block.reverse), accounts.forged_totals),
        total_epochs=block.slots(
            pick(accounts.total_epochs, block.reverse), accounts.forged_epochs[..., None]
        ),
    )
