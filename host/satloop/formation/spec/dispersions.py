"""The `[[dispersion]]` table: a number of the scenario that each run of a campaign draws anew."""

from pydantic import Field

from satloop.files.sections import Section


class Dispersion(Section):
    """One key, and the distribution that it is drawn from."""

    key: str = Field(description="A number or a list of numbers, as `--set` names it.")
    normal: float | list[float] | None = Field(
        default=None, description="Standard deviations round the scenario's value."
    )
    uniform: list[float] | list[list[float]] | None = Field(
        default=None, description="The bounds; a pair for each part of a list."
    )
