"""The data as the residual needs them: the joint cumulants of its variables, to two more orders."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.calibration.deviations import HIGHER_ORDERS, Deviations, groups_of
from unthin.corrections.bins import Bins
from unthin.corrections.chain import first_bins
from unthin.corrections.residual.noise import significant_share
from unthin.samples.species import Reported, Species, pair_of_sides, to_higher_orders

#: A second component of P(N) that a factorial cumulant shows lies about this many widths from the
#: first. Each further order is then larger by that distance.
_WIDTHS_APART = 3
#: The tail has this share of the events. There, a group of mixed bins ends once it spans this
#: factor and has this many events.
_TAIL = 0.05
_GROWTH_IN_THE_TAIL = 1.02
_EVENTS_IN_THE_TAIL = 5000


@dataclass(frozen=True)
class GroupOfData:
    """The cumulants that the maps alone give in some bins, and the simulation's mean numbers there.

    `events` is their effective number. `hosts` are the mean numbers that the simulated events held
    beside the generated ones: those of the data for an embedding, and otherwise 0.
    """

    terms: Terms
    cumulants: Array
    centre: Array
    events: float
    hosts: Array | float = 0.0

    def noise(self, of_a_particle: Array) -> Array:
        """Give the variance of each factorial cumulant, as for a Poisson number.

        That is k! vᵏ / events, where v is the variance of the weighted tracks.
        """
        terms = self.terms
        means = self.cumulants[: terms.variables]
        variances = np.abs(self.cumulants[terms.pure[:, 1]]) + np.abs(means) * of_a_particle
        return np.asarray(terms.monomials(variances.squeeze()) * terms.factorials[1:] / self.events)


@dataclass(frozen=True)
class Measured:
    """The variables of one residual in every bin.

    Attributes
    ----------
    order, held
        The order that is wanted, and the one that the sums hold. `terms` goes to the one needed.
    values, trust
        [bin, k]: the cumulants, and the share of its events with which the bin counts for each.
    are_mixed
        A later correction mixes the bins, so that each one's own shift matters.
    has_hosts
        The simulated particles were added to events like these.
    """

    terms: Terms
    order: int
    held: int
    counts_particles: bool
    values: Array
    trust: Array
    centres: Array
    weight: Array
    effective: Array
    refs: Array
    are_mixed: bool
    has_hosts: bool = False

    @classmethod
    def of(cls, bins: Bins, deviations: Deviations, species: Reported, centres: Array) -> Measured:
        """Take them from the sums behind these bins. `species` is that of the `deviations`."""
        order = min(bins.analysis.order_of(species), deviations.order)
        needed = order + HIGHER_ORDERS if deviations.counts_particles else order
        terms = terms_of(needed, len(deviations.variables))
        held, found = _cumulants(bins, deviations, species, needed)
        sums = bins.sums[species.name]
        values = np.zeros((len(bins), terms.size - 1))
        values[:, : found.shape[1]] = np.nan_to_num(found)
        trust = np.ones(values.shape)
        if deviations.counts_particles:
            # Orders that the sums lack are taken to hold no correlations of their own.
            factorial = values @ terms.stirling(1).T * (terms.degrees[1:] <= held)
            values = factorial @ terms.stirling(2).T
            is_further = terms.degrees[1:] > order
            trust[:, is_further] = _trust(sums.effective, terms.degrees[1:][is_further])
            trust[:, : found.shape[1]] *= np.isfinite(found) | ~is_further[: found.shape[1]]
        return cls(
            terms,
            order,
            held,
            deviations.counts_particles,
            values,
            trust,
            centres,
            sums.weight,
            sums.effective,
            bins.refs,
            bins.analysis.mixes_bins,
        )

    def labels(self, rows: Array) -> Array:
        """Label the bins of one slice, such that those of one label can be solved together.

        Where bins are mixed, the cumulants change quickly in the tail of the reference
        multiplicity, and each bin's own matter. So there a group is no wider than its events need.
        """
        labels = groups_of(self.centres[rows])
        if not self.are_mixed:
            return labels
        rising = np.argsort(self.refs[rows])
        events = self.effective[rows][rising]
        refs = self.refs[rows][rising]
        parts = np.zeros(len(rows), dtype=int)
        first = 0
        for i, ref in enumerate(refs):
            is_in_tail = self.weight[self.refs >= ref].sum() < _TAIL * self.weight.sum()
            is_wide = is_in_tail and ref > refs[first] * _GROWTH_IN_THE_TAIL
            if is_wide and min(events[first:i].sum(), events[i:].sum()) >= _EVENTS_IN_THE_TAIL:
                parts[rising[i:]] += 1
                first = i
        return np.asarray(labels * len(rows) + parts)

    def pooled(self, rows: Array) -> tuple[GroupOfData, Array]:
        """Average these bins. Also gives how far each lies from that, beyond its size.

        A bin's factorial cumulants are expected to be the mean ones times its size, which is its
        number of particles over the mean number.
        """
        terms = self.terms
        shares = self.weight[rows] / self.weight[rows].sum()
        centre = shares @ self.centres[rows]
        events = 1 / (shares**2 @ (1 / self.effective[rows]))
        if not self.counts_particles:
            mean = shares @ self.values[rows]
            return GroupOfData(terms, mean, centre, events), np.zeros_like(self.values[rows])
        factorial = self.values[rows] @ terms.stirling(1).T
        trust = self.trust[rows]
        mean = divide(shares @ (trust * factorial), shares @ trust)
        sizes = divide(self.centres[rows].sum(axis=1), centre.sum(), 1)
        distances = trust * (factorial - np.outer(sizes, mean))
        distances -= shares @ distances
        hosts = mean[: terms.variables].clip(0) if self.has_hosts else 0.0
        group = GroupOfData(terms, terms.stirling(2) @ mean, centre.clip(0), events, hosts)
        return group, distances @ terms.stirling(2).T

    def unknown(self, group: GroupOfData, noise_of_a_particle: Array) -> Array:
        """Guess what the orders that the sums lack may add to the cumulants."""
        terms = self.terms
        factorial = terms.stirling(1) @ group.cumulants
        significant = factorial * significant_share(factorial, group.noise(noise_of_a_particle))
        guess = np.zeros(len(factorial))
        for places in terms.pure:
            step = -_WIDTHS_APART * np.sqrt(np.abs(group.cumulants[places[1]]))
            further = np.arange(1, terms.order - self.held + 1)
            guess[places[self.held :]] = significant[places[self.held - 1]] * step**further
        return np.asarray(terms.stirling(2) @ guess)


def _cumulants(
    bins: Bins, deviations: Deviations, species: Reported, needed: int
) -> tuple[int, Array]:
    """Give the highest order that the sums hold, up to the `needed` one, and the cumulants."""
    if deviations.variables[0].side:
        assert isinstance(species, Species)
        choices: list[Reported] = [pair_of_sides(species)]
    else:  # sums of earlier releases have only the species itself
        choices = [to_higher_orders(species), species]
    source = max(choices, key=lambda choice: min(bins.sample.order_held(choice), needed))
    held = int(min(bins.sample.order_held(source), needed))
    if source is species and held <= bins.sums[species.name].order:
        return held, bins.values[species.name][:, : terms_of(held, len(species.members)).size - 1]
    analysis = replace(bins.analysis.with_options(order=held), species=[source])
    higher = first_bins(bins.sample.with_thin_bins(), analysis)
    assert higher is not None
    return held, higher.values[source.name][higher.place_of(bins.refs), :-1]


def _trust(events: Array, orders: Array) -> Array:
    """A bin of n events gives Kₖ with the variance of (n − 1)…(n − k + 1)/nᵏ⁻² events."""
    factors = (1 - np.arange(orders.max(initial=1)) / events[:, None]).clip(0)
    return np.asarray(np.cumprod(factors, axis=1)[:, orders - 1])
