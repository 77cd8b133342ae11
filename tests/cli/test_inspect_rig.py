"""What `inspect` says of lumps, contacts and sensors."""

from pathlib import Path

RIG = """
[mesh]
cells = [4, 2]
size = [2, 3]
regions = { die = "x < 1", sink = "x > 1" }
[parameters]
glue = 0.1
[lumps]
block = { boundary = "left", capacity = "20 * glue", loss = 0.5, ambient = "20 + t" }
bath = { boundary = "right", capacity = 7, resistance = 2, initial = 0 }
[contacts]
joint = { between = ["die", "sink"], resistance = "glue" }
[sensors]
probe = { point = [0.7, 0.2], offset = "glue", lag = 30 }
plate = { flux = "top", scale = -1, sigma = 0.2 }
lid = { mean = "die" }
head = { lump = "block" }
"""


def test_the_rig_is_listed_and_the_cut_is_no_boundary(cli):
    Path("rig.toml").write_text(RIG)
    status, out, _ = cli("inspect", "rig.toml")
    assert status == 0 and "without a name" not in out
    assert out.splitlines()[-7:] == [
        "lump block: tied to the boundary left, capacity 2 (20 * glue), loss 0.5, ambient 20 + t",
        "lump bath: on the boundary right, capacity 7, resistance 2, initial 0",
        "contact joint: between die and sink, length 3 in 2 facets, resistance 0.1 (glue)",
        "sensor probe: u at x = 0.7, y = 0.2, offset 0.1 (glue), lag 30",
        "sensor plate: the flux in through top, scale -1, sigma 0.2",
        "sensor lid: the mean over the region die",
        "sensor head: the lump block",
    ]
