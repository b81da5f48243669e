"""Draw a scenario's dispersions from its seed.

Each part of each key has a stream of its own, so that adding a dispersion changes no other.
"""

import copy
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

from satloop.errors import InputError
from satloop.files.scenarios import draft_of, folder_of, to_document
from satloop.formation.spec.dispersions import Dispersion
from satloop.formation.spec.numbers import NoNumber, Numbers, find_numbers
from satloop.formation.spec.scenario import FormationScenario

_LEAST_IN_RANGE = 0.01  # the share of a normal's draws
_MAX_TRIES = 50
_FAR_DEVIATIONS = 4.0
_NORMAL = NormalDist()
_NO_EFFECT = {
    "seed": "a campaign counts through the seeds itself",
    "expect": "an expectation judges a flight and does not change it",
    "dispersion": "a dispersion is no part of a flight",
}


@dataclass
class Draws:
    """By column: a key, with `.0`, `.1` and so on for the parts of a list."""

    values: dict[str, float] = field(default_factory=dict)
    redrawn: dict[str, int] = field(default_factory=dict)  # how often, where at all


class Spread:
    """A dispersion in its scenario. Raises NoNumber if it does not fit there."""

    def __init__(self, scenario: FormationScenario, dispersion: Dispersion) -> None:
        self.dispersion = dispersion
        self.key = key = dispersion.key
        if why := _NO_EFFECT.get(key.partition(".")[0]):
            raise NoNumber(f"has no effect in this scenario, as {why}; delete this dispersion")
        self.numbers: Numbers = find_numbers(scenario, key)
        parts, values = self.numbers.parts, self.numbers.values
        whole_list = self.numbers.is_list and not key.rpartition(".")[2].isdecimal()
        self.columns = [f"{key}.{part}" for part in parts] if whole_list else [key]
        self._deviations = self._for_each_part(dispersion.deviations, "standard deviations")
        self._bounds = self._for_each_part(dispersion.bounds, "pairs of bounds")
        if self._deviations and values is None:
            raise NoNumber("has no value to be drawn round; give it one, or use uniform")
        self._centres = [values[part] for part in parts] if values else []
        self._check_ranges()

    def extremes(self) -> list[dict[str, float]]:
        """Every part as low as it is ever likely to be drawn, and then as high."""
        ends = self._bounds or [
            [centre - _FAR_DEVIATIONS * deviation, centre + _FAR_DEVIATIONS * deviation]
            for centre, deviation in zip(self._centres, self._deviations, strict=True)
        ]
        if self._deviations:
            ends = [
                [max(low, self.numbers.least), min(high, self.numbers.most)] for low, high in ends
            ]
        return [
            dict(zip(self.columns, map(self._rounded, side), strict=True))
            for side in zip(*ends, strict=True)
        ]

    def draws(self, seed: int) -> Iterator[Draws]:
        """The draw of that seed, and then those that may take its place."""
        streams = [random.Random(f"dispersion {seed} {column}") for column in self.columns]
        tries = dict.fromkeys(self.columns, 0)
        while True:
            values = {}
            for part, (column, stream) in enumerate(zip(self.columns, streams, strict=True)):
                while True:
                    values[column] = self._one(part, stream)
                    tries[column] += 1
                    if self._bounds or self.numbers.least <= values[column] <= self.numbers.most:
                        break
            yield Draws(values, {column: n - 1 for column, n in tries.items() if n > 1})

    def _one(self, part: int, stream: random.Random) -> float:
        share = stream.random() or 0.5  # Python keeps only this method the same in all versions
        if self._deviations:
            return self._rounded(
                self._centres[part] + self._deviations[part] * _NORMAL.inv_cdf(share)
            )
        low, high = self._bounds[part]
        if self.numbers.decimals == 0:
            return min(int(high), int(low) + int(share * (high - low + 1)))
        return self._rounded(min(high, low + share * (high - low)))

    def _rounded(self, value: float) -> float:
        decimals = self.numbers.decimals
        return value if decimals is None else round(value, decimals or None)

    def _for_each_part(self, given: Sequence[Any], what: str) -> list[Any]:
        """One that is not in a list stands for all."""
        count, written = len(self.columns), self.dispersion.normal or self.dispersion.uniform
        if len(given) == 1 and given != written:
            return [*given] * count
        if given and len(given) != count:
            has = f"has {count} parts" if count > 1 else "is one number"
            raise NoNumber(f"{has}, which {len(given)} {what} do not fit; give one for each")
        return [*given]

    def _check_ranges(self) -> None:
        numbers = self.numbers
        if numbers.decimals == 0 and any(end % 1 for pair in self._bounds for end in pair):
            raise NoNumber("is a whole number; give whole bounds")
        for centre, deviation in zip(self._centres, self._deviations, strict=False):
            cdf = NormalDist(centre, deviation).cdf
            if deviation and cdf(numbers.most) - cdf(numbers.least) < _LEAST_IN_RANGE:
                raise NoNumber(
                    f"lies from {numbers.least:g} to {numbers.most:g}, where hardly a draw with a "
                    f"deviation of {deviation:g} would fall; lower it, or use uniform"
                )


class Dispersed:
    """A scenario's dispersions, from which those of its runs are made."""

    def __init__(self, scenario: FormationScenario, origin: str | None = None) -> None:
        self.spreads: list[Spread] = []
        self._scenario = scenario
        self._origin = origin or scenario.name
        for dispersion in scenario.dispersion:
            try:
                spread = Spread(scenario, dispersion)
            except NoNumber as error:
                raise self.refusal(dispersion.key, str(error)) from None
            if other := self.spread_of(spread.key):
                raise self.refusal(spread.key, f"is drawn as {other.key} already; keep one")
            self.spreads.append(spread)
        self._document: dict[str, Any] = to_document(scenario) | {"dispersion": []}
        for key in ("probability", "confidence"):  # which speak of the campaign
            self._document["expect"].pop(key, None)

    def refusal(self, key: str, why: str) -> InputError:
        return InputError(f"{self._origin}: dispersion: {key} {why}")

    def spread_of(self, key: str) -> Spread | None:
        """The one that draws the number of that name, or a part of it."""
        try:
            numbers = find_numbers(self._scenario, key)
        except NoNumber:
            return None
        return next((each for each in self.spreads if each.numbers.overlaps(numbers)), None)

    def check_bounds(self) -> None:
        for spread in self.spreads:
            for values in spread.extremes() if spread.dispersion.uniform else ():
                try:
                    self.scenario(values)
                except InputError as error:
                    cause = str(error).removeprefix(f"{self._origin}: ")
                    raise self.refusal(spread.key, f"cannot be at its bound: {cause}") from None

    def draw(self, seed: int) -> Draws:
        """A normal draw that the key cannot take is drawn again.

        Draws that are each sound may not go together, and then `scenario` refuses them.
        """
        streams = [spread.draws(seed) for spread in self.spreads]
        found = [next(stream) for stream in streams]
        # Some keys have a narrower range than their own, by their table or by another key.
        if found and not self.allows(_joined(found).values):
            for index, spread in enumerate(self.spreads):
                for _ in range(_MAX_TRIES if spread.dispersion.deviations else 0):
                    if self.allows(found[index].values):
                        break
                    found[index] = next(streams[index])
        return _joined(found)

    def scenario(self, values: Mapping[str, float], seed: int | None = None) -> FormationScenario:
        """With those columns set, and with no dispersions left. Raises InputError."""
        document = copy.deepcopy(self._document) | ({} if seed is None else {"seed": seed})
        for spread in self.spreads:
            if spread.columns[0] in values:
                spread.numbers.write(document, [values[column] for column in spread.columns])
        draft = draft_of(document, self._origin, folder=folder_of(self._scenario))
        return draft.checked(FormationScenario)

    def allows(self, values: Mapping[str, float]) -> bool:
        try:
            self.scenario(values)
        except InputError:
            return False
        return True


def _joined(found: Sequence[Draws]) -> Draws:
    return Draws(
        {column: value for each in found for column, value in each.values.items()},
        {column: count for each in found for column, count in each.redrawn.items()},
    )
