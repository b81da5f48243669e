import numpy as np
import pytest

from satloop.constellation.spec.scenario import ConstellationScenario


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SATLOOP_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SATLOOP_GAINS_CACHE_MB", raising=False)
    return tmp_path / "cache" / "gains"


@pytest.fixture(scope="session")
def shell():
    """Makes a small scenario from a Walker pattern (i, T, P, F) and keys of [control]."""

    def make(walker=(53, 24, 6, 1), top=(), **control):
        keys = "inclination_deg", "satellites", "planes", "phasing"
        defaults = {"horizon": 6, "gains_used": 3, "max_neighbours": 3, "period_s": 60}
        ranges = {"tracking_range_km": 7000, "line_of_sight_km": 7000}
        return ConstellationScenario.model_validate(
            {
                "constellation": dict(zip(keys, walker, strict=True)),
                "control": defaults | ranges | control,
                **dict(top),
            }
        )

    return make


@pytest.fixture(scope="session")
def disagreement():
    """The worst relative difference of two windows' gains, over steps and satellites."""

    def measure(gains, expected):
        def norm(blocks):
            return np.linalg.norm(blocks.astype(float).reshape(*blocks.shape[:2], -1), axis=2)

        return (norm(gains - expected) / np.maximum(norm(expected), 1e-300)).max()

    return measure
