"""NRLMSISE-00 density, driven by the recorded and predicted space weather that ships with brahe."""

from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from statistics import median
from typing import Any

import erfa
import numpy as np
import pymsis
from numpy.typing import NDArray

from satloop.errors import InputError

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
_UNIX_MJD = 40_587  # the day from which numpy counts
# A flare during the day's measurement gives a radio flux that says nothing of the ultraviolet.
_BURST_FLUX = 400.0
_BURST_RATIO = 1.5  # to the median of the five days round it


@cache
def _record() -> Any:
    import brahe  # over 200 MiB, which a model without air must not pay for

    return brahe.FileSpaceWeatherProvider.from_default_file()


def _flux(day: int) -> float:
    """That day's F10.7, or its 81-day mean in place of a radio burst."""
    record, noon = _record(), day + 0.5
    days = [record.get_f107_observed(noon + offset) for offset in range(-2, 3)]
    burst = days[2] > min(_BURST_FLUX, _BURST_RATIO * median(days))
    return float(record.get_f107_obs_avg81(noon) if burst else days[2])


@lru_cache(maxsize=8)
def _indices(day: int, count: int) -> tuple[NDArray[np.float64], ...]:
    """The F10.7 of the day before, its 81-day mean, and the daily Ap, for so many places."""
    record, noon = _record(), day + 0.5
    return (
        np.full(count, _flux(day - 1)),
        np.full(count, record.get_f107_obs_avg81(noon)),
        np.full((count, 7), record.get_ap_daily(noon)),
    )


class Atmosphere:
    """The air from `epoch` on. Raises InputError unless the whole span has space weather."""

    def __init__(self, epoch: datetime, duration_s: float) -> None:
        record = _record()
        first, recorded, last = (
            _MJD_ZERO + timedelta(days=day)
            for day in (record.mjd_min() + 1, record.mjd_last_observed() + 1, record.mjd_max())
        )
        if epoch < first or duration_s > (last - epoch).total_seconds():
            raise InputError(
                f"There is no space weather for {duration_s:g} s from orbit.epoch = "
                f"{epoch:%Y-%m-%d %H:%M}: the record and its predictions cover {first:%Y-%m-%d} "
                f"to {last:%Y-%m-%d}. Choose an epoch in that span, or an orbit.model without drag."
            )
        self._epoch = epoch - _MJD_ZERO
        self._past_the_record_s = duration_s - (recorded - epoch).total_seconds()

    @property
    def weather(self) -> str:
        """`predicted` if any of the span lies past the record, and else `recorded`."""
        return "predicted" if self._past_the_record_s > 0 else "recorded"

    def density(self, earth_fixed_m: NDArray[np.float64], time_s: float) -> NDArray[np.float64]:
        """Mass density in kg/m³ at each row of Earth-fixed positions."""
        now = self._epoch + timedelta(seconds=time_s)
        # One satellite that has burnt up must not stop the model for the others. These drop a NaN.
        places_m = np.fmax(np.fmin(earth_fixed_m, 1e9), -1e9)
        longitude, latitude, height_m, _ = erfa.ufunc.gc2gd(erfa.WGS84, places_m)
        count = len(earth_fixed_m)
        # pymsis downloads any index that it is not handed.
        air = pymsis.calculate(
            np.array([(now.days - _UNIX_MJD) * 86_400 + now.seconds] * count, "datetime64[s]"),
            np.degrees(longitude),
            np.degrees(latitude),
            np.maximum(height_m / 1e3, 0.0),
            *_indices(now.days, count),
            version=0,
        )
        return np.asarray(air.reshape(count, -1)[:, 0], dtype=np.float64)
