"""The `[[dispersion]]` table: a number of the scenario that each run of a campaign draws anew."""

from typing import Any, Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core.core_schema import ValidationInfo, ValidatorFunctionWrapHandler

from satloop.files.sections import Invalid, Section

_FORMS = {
    "normal": "a standard deviation, or a list with one for each part",
    "uniform": "[low, high], or a list with such a pair for each part",
}


class Dispersion(Section):
    """One key, and the distribution that it is drawn from."""

    key: str = Field(
        max_length=200, description="A number or a list of numbers, as `--set` names it."
    )
    normal: float | list[float] | None = Field(
        default=None, description="Standard deviations round the scenario's value."
    )
    uniform: list[float] | list[list[float]] | None = Field(
        default=None, description="The bounds; a pair for each part of a list."
    )

    @property
    def deviations(self) -> list[float]:
        """Empty if it is uniform."""
        return [self.normal] if isinstance(self.normal, float) else self.normal or []

    @property
    def bounds(self) -> list[list[float]]:
        """Empty if it is normal."""
        given: Any = self.uniform or []
        return [given] if given and isinstance(given[0], float) else given

    @property
    def spreads(self) -> bool:
        return any(self.deviations) or any(low < high for low, high in self.bounds)

    @field_validator(*_FORMS, mode="wrap")
    @classmethod
    def _has_a_form(
        cls, value: Any, usual: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        """pydantic would report each way in which a value is neither form."""
        try:
            if value != []:
                return usual(value)
        except ValidationError:
            pass
        raise ValueError(f"should be {_FORMS[info.field_name or '']}, in finite numbers")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.normal is None) == (self.uniform is None):
            raise ValueError(f"{self.key} needs one distribution; give either normal or uniform")
        if any(each < 0 for each in self.deviations):
            raise Invalid(
                "normal", f"a standard deviation of {self.key} is negative; give its size"
            )
        if any(len(pair) != 2 or pair[0] > pair[1] for pair in self.bounds):
            raise Invalid("uniform", f"for {self.key}, write {_FORMS['uniform']}, the lower first")
        return self
