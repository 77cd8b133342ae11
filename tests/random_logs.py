"""Writes a known record as a logger's file, in a random mix of the layouts that loggers use."""

import csv
import datetime as dt
import io
from typing import NamedTuple
from zoneinfo import ZoneInfo

# Each with a moment at which its clocks change.
CHANGES = [
    ("Europe/Berlin", "2025-03-30T01:00Z"),
    ("Europe/Berlin", "2023-10-29T01:00Z"),
    ("Europe/London", "2021-10-31T01:00Z"),
    ("America/New_York", "2024-03-10T07:00Z"),
    ("America/Chicago", "2022-11-06T07:00Z"),
    ("Australia/Sydney", "2023-04-01T16:00Z"),
]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%b-%Y"]
TIME_TITLES = ["Time", "Timestamp", "Date Time", "Zeit", "Horodatage", "Fecha y hora", "时间"]
CHANNELS = ["TC{}", "Channel {}", "T107_C({})", "Temp {} (°C)", "Fühler_{}"]
PREAMBLES = [
    [],
    [["Plot Title: bench"]],
    [["Serial", "4400017"], ["Date", "17/10/2023"], ["Time", "17:02:11"], []],
    [["Ns", "0", "1"], ["limit", "Time", "Ecell"], ["value", "30", "4"], ["action", "next", "next"], []],
]
FOOTERS = [[], [["END OF DATA"]], [[], ["Ende der Messung"], ["Anzahl", "12"]], [["Мин", "1", "2"], ["Макс", "3", "4"]]]
HALVES = [("AM", "PM"), ("a.m.", "p.m."), ("a. m.", "p. m."), ("vorm.", "nachm.")]
STYLES = ["dated", "dated", "apart", "twelve", "named", "offset", "day", "days", "packed", "seconds", "serial", "step"]
STYLES += ["milliseconds"]


class Log(NamedTuple):
    """`rows` are (x, t, value). `settling` are the options that leave no doubt."""

    text: str
    places: str
    rows: list
    settling: dict


def random_log(random):
    count, width = random.randint(6, 30), random.randint(1, 5)
    style, step = random.choice(STYLES), random.choice([1, 10, 30, 60, 600, 900, 3600])
    step = random.choice([0.04, 0.125, 0.5]) if style == "milliseconds" else step
    zone, change = random.choice(CHANGES)
    start = dt.datetime.fromisoformat(change) - dt.timedelta(seconds=step * random.randint(2, count - 3))
    if random.random() < 0.6 or style in (
        "day",
        "serial",
        "milliseconds",
    ):  # any night or noon on a clock that never changes
        zone = "UTC"
        start = dt.datetime(2015, 1, 1, tzinfo=dt.UTC) + dt.timedelta(days=random.randint(0, 4000))
        start += dt.timedelta(hours=random.choice([0, 12]), seconds=-step * random.randint(-3, count))
    times = [step * row for row in range(count)]
    headed = random.random() < 0.85 or style in ("days", "step", "packed", "serial", "milliseconds")
    separator, mark = random.choice([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")])
    titles, stamps, settling = _time_columns(random, style, times, start, zone, mark)

    number = random.choice(["{:.2f}", "{:+.2f}", "{:=+8.2f}"])
    values = [[round(random.uniform(-5, 90), 2) for _ in range(width)] for _ in times]
    cells = [[number.format(value).replace(".", mark) for value in row] for row in values]
    rows = [(channel, t, value) for t, row in zip(times, values, strict=True) for channel, value in enumerate(row)]
    for _ in range(random.choice([0, 0, 2])):
        row, channel = random.randrange(1, count), random.randrange(width)
        cells[row][channel] = random.choice(["", "NAN", "BURNOUT", "+++++++", "Überlauf", "Err 3"])
        rows = [each for each in rows if each[:2] != (channel, times[row])]

    pattern = random.choice(CHANNELS)
    names = [pattern.format(channel + 1) for channel in range(width)]
    header = [[*titles, *names]]
    if random.random() < 0.3:
        header.append([*[{"seconds": "Seconds"}.get(style, "")] * len(titles), *["°C"] * width])
    body = [[*stamp, *row] for stamp, row in zip(stamps, cells, strict=True)]
    if random.random() < 0.3 and (headed or style != "seconds"):
        first = random.choice([0, 1, 4711])
        header = [[title, *row] for title, row in zip(["Record", ""], header, strict=False)]
        body = [[first + index, *row] for index, row in enumerate(body)]
    top = [*random.choice(PREAMBLES), *header] if headed else random.choice([[], [["[Data]"], [count]]])

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=random.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL]))
    writer.writerows([*top, *body, *random.choice(FOOTERS)])
    labels = names if headed and random.random() < 0.7 else range(1, width + 1)
    places = "".join(f"{labels[channel]},{channel}\n" for channel in random.sample(range(width), width))
    return Log(text.getvalue(), f"channel,x\n{places}", rows, settling)


def _time_columns(random, style, times, start, zone, mark):
    """Their titles, each row's cells, and the options that settle them."""
    local = [(start + dt.timedelta(seconds=t)).astimezone(ZoneInfo(zone)) for t in times]
    date, title = random.choice(DATES), random.choice(TIME_TITLES)
    settling = {"time_zone": zone, "time_format": f"{date} %H:%M:%S"}
    match style:
        case "dated":
            return [title], [[f"{each:{date} %H:%M:%S}"] for each in local], settling
        case "apart":
            return ["Date", "Time"], [[f"{each:{date}}", f"{each:%H:%M:%S}"] for each in local], settling
        case "milliseconds":
            stamps = [[f"{each:{date} %H:%M:%S}", each.microsecond // 1000] for each in local]
            return [title, random.choice(["ms", "msec", "Millisekunden"])], stamps, settling
        case "twelve":
            halves = random.choice(HALVES)
            stamps = [
                [f"{each:%Y-%m-%d} {each.hour % 12 or 12}:{each:%M:%S} {halves[each.hour > 11]}"] for each in local
            ]
            return [title], stamps, {"time_zone": zone}
        case "named" if random.random() < 0.5:
            return [title, "tz"], [[f"{each:%Y-%m-%d %H:%M:%S}", each.tzname()] for each in local], {}
        case "named":
            return [title], [[f"{each:%d %b %Y %H:%M:%S %Z}"] for each in local], {}
        case "offset":
            return [title], [[each.isoformat()] for each in local], {}
        case "day":
            return [title], [[f"{each:%H:%M:%S}"] for each in local], {}
        case "days":
            stamps = [[f"{t // 86400}:{t // 3600 % 24:02}:{t // 60 % 60:02}:{t % 60:02}"] for t in times]
            return [random.choice(["Time (d:hh:mm:ss)", "Time"])], stamps, {"time_format": "%d:%H:%M:%S"}
        case "packed":
            form = random.choice(["%Y%m%d%H%M%S", "%y%m%d%H%M%S", "%Y%m%d_%H%M%S"])
            return ["TIMESTAMP"], [[f"{each:{form}}"] for each in local], settling | {"time_format": form}
        case "serial":
            stamps = [[f"{each.timestamp() / 86400 + 25569:.10f}".replace(".", mark)] for each in local]
            return ["time"], stamps, {"time_unit": "d"}
        case "step":
            return ["Time (s)", "Total time (s)"], [[t % times[4], t] for t in times], {}
    return [random.choice(["Time", "t [s]", "Dauer (s)", "Temps (s)"])], [[t] for t in times], {}
