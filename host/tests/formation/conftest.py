import numpy as np
import pytest

import satloop
from satloop.formation.simulation import engine_of


@pytest.fixture
def case(reference):
    """Loads one of the cases beside the reference numbers, by its folder and name."""

    def load(name, **settings):
        path = reference.parent / "cases" / f"{name}.toml"
        return satloop.load_scenario(path, {k.replace("__", "."): v for k, v in settings.items()})

    return load


@pytest.fixture
def formation():
    """Satellites by name, each with one node that does it all, unless it is `passive`.

    Keys take `__` for a dot. With a period of 30 s and no loss, an orbit is quickly flown.
    """

    def load(satellites, **settings):
        tables, nodes = [], []
        for name, keys in satellites.items():
            keys = dict(keys) if isinstance(keys, dict) else {"reference_m": keys}
            roles = keys.pop("passive", ["sensor", "actuator", "controller"])
            controller = {"controller": f"{name}-cpu"} if "controller" in roles else {}
            tables.append({"name": name, **keys, **controller})
            nodes += [{"name": f"{name}-cpu", "satellite": name, "roles": roles}] * bool(roles)
        base = {"satellite": tables, "node": nodes, "expect": {}, "duration_s": 6000}
        base |= {"control": {"period_s": 30}, "radio": {"loss": 0.0, "range_m": 5000}}
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        return satloop.load_scenario("nominal", base | settings)

    return load


class Flown:
    def __init__(self, scenario, **options):
        self.events, self._samples = [], []
        with satloop.Simulation(scenario, **options) as run:
            run.listen(self.events.append)
            engine_of(run).sample_listeners.append(self._samples.append)
            run.run_until(np.inf)
            self.summary = run.finish()
        self.findings = self.summary["violations"] + self.summary["warnings"]
        self.checks = sorted({each["check"] for each in self.findings})

    def __getitem__(self, satellite):
        return self.summary["satellites"][satellite]

    def track(self, satellite, key):
        return np.array([each[key] for each in self._samples if each["satellite"] == satellite])

    def times_s(self, kind):
        return [event.time_s for event in self.events if event.kind == kind]


@pytest.fixture
def fly():
    return Flown


@pytest.fixture
def satloop_command(request):
    """The command line, for tests that also import the package."""
    return request.getfixturevalue("satloop")
