"""The statement of lumps, contacts and sensors."""

import pytest

import eigsource as es

RIG = """
[mesh]
cells = [4, 2]
regions = { die = "x < 0.5", sink = "x > 0.5" }
[parameters]
glue = 0.1
[signals]
air = [[0, 20], [1, 22]]
[equation]
initial = { die = 30, sink = "20 + glue" }
[lumps.block]
boundary = "left"
capacity = "20 * glue"
loss = 0.5
ambient = "air"
[contacts]
joint = { between = ["die", "sink"], resistance = "glue" }
[loads]
heater = { lump = "block", total = 3 }
[unknown.parts]
leak = "block"
[sensors]
probe = { point = [0.7, "2 * glue"], offset = "glue", lag = 30 }
plate = { flux = "right", scale = -1, sigma = 0.2 }
lid = { mean = "top" }
head = { lump = "block" }
"""


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    return es.read_problem(tmp_path / "rig.toml")


def test_a_rig_is_read_and_survives_replace(rig):
    assert [sensor.kind for sensor in rig.sensors.values()] == ["point", "flux", "mean", "lump"]
    assert rig.sensors["plate"][1:] == ("right", 0, -1, 0, 0.2)
    assert rig.parts["leak"].kind == rig.loads["heater"].shape.kind == "lump"
    again = rig.replace(T=2)
    assert again.domain is rig.domain
    for name in ("lumps", "contacts", "sensors", "initial", "parts", "loads"):
        assert repr(getattr(again, name)) == repr(getattr(rig, name))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lumps": {"block": {"boundary": "left"}}}, "lumps.block has no capacity"),
        ({"lumps": {"block": {"boundary": "lft", "capacity": 1}}}, "lft.*left"),
        ({"lumps": {"block": {"boundary": "left", "capacity": 0}}}, "capacity must be positive"),
        ({"lumps": {"block": {"boundary": "left", "capacity": 1, "resistance": -1}}}, "resistance must be 0 or more"),
        ({"lumps": {"block": {"boundary": "left", "capacity": 1, "ambient": 3}}}, "no effect without loss"),
        ({"lumps": {}}, "lump.*block"),
        ({"contacts": {"a": {"between": ["die", "die"], "resistance": 1}}}, "two different regions"),
        ({"contacts": {"a": {"between": ["die", "sink"], "resistance": -1}}}, "resistance must be 0 or more"),
        ({"sensors": {"a": {"lag": 3}}}, "one of the keys point, flux, mean, lump"),
        ({"sensors": {"a": {"mean": "x"}}}, "region or boundary"),
        ({"sensors": {"a": {"lump": "block", "lag": -1}}}, "lag must be 0 or more"),
        ({"initial": {"dye": 1}}, "dye.*die"),
        ({"initial": "unknown", "T": "steady"}, "forgotten its initial state"),
    ],
)
def test_a_bad_statement_is_refused(rig, changes, message):
    with pytest.raises(es.InputError, match=message):
        rig.replace(**changes)


def test_an_unknown_initial_state_cannot_be_simulated():
    with pytest.raises(es.InputError, match="needs the initial state"):
        es.forward(es.Problem(es.grid([4]), T=1, source=1, initial="unknown"))
