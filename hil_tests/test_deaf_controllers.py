"""A controller that cannot hear the sensor makes way for one that can."""

SPLIT = "scenarios/split.toml"
ROLES = {"sensor1": "sensor", "actuator1": "actuator"}
ROLES |= dict.fromkeys(["ctrl1", "eager", "spare"], "controller")


def deafened(fly, *deaf):
    """No node relays, and `eager` would bid lowest."""
    nodes = [
        {
            "name": name,
            "satellite": "sat1",
            "roles": [role],
            "idle": 0.9 if name == "eager" else 0.5,
        }
        for name, role in ROLES.items()
    ]
    faults = [{"kind": "one-way", "node": "sensor1", "to": name, "at_s": 12} for name in deaf]
    settings = {"node": nodes, "radio.hop_limit": 1, "duration_s": 300, "fault": faults}
    return fly(SPLIT, settings, realtime=False)


def test_a_deaf_controller_gives_its_task_to_one_that_hears(fly):
    flight = deafened(fly, "ctrl1", "eager")
    (handover,) = flight.run_to_end()["handovers"]
    assert (handover["to"], handover["reason"]) == ("spare", "no-samples")
    assert list(handover["bids"]) == ["spare"]
    assert flight.satellites["sat1"]["empty_periods"] == 0


def test_it_keeps_the_task_if_nobody_hears_better(fly):
    flight = deafened(fly, "ctrl1", "eager", "spare")
    flight.run_until(290)
    assert flight.events("detected") == []


def test_a_deaf_node_bids_if_nobody_else_can(fly):
    flight = deafened(fly, "eager", "spare")
    flight.inject("crash", node="ctrl1", at_s=60)
    assert flight.wait_for("resumed", within_s=120).node == "eager"
