"""Writes known values as a table in a random layout, with the options that state that layout."""

import datetime as dt
from typing import NamedTuple

NAMES = [
    ["TC1", "TC2", "TC3"],
    ["upper", "middle", "lower"],
    ["Fühler A", "Fühler B", "Fühler C"],
    ["T_30", "T_20", "T_5"],
]
ABOVE = [[], [], [["Run 7"]], [["Serial", "4400017"], ["Operator", "KL"], []], [["# exported today"]], [["[Data]"]]]
BELOW = [[], [], [["END"]], [[], ["Count", "12"]], [["Total", "1", "2", "3"]], [[], ["time", "Volts"], ["0", "12"]]]
FORMATS = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%c", "%Y%j_%H%M%S", "%d%b%Y_%Hh%Mm%S"]


class Table(NamedTuple):
    """`rows` are (x, t, value). `places` is None for a table of points."""

    text: str
    places: str | None
    rows: list
    layout: dict


def random_table(random):
    kind = random.choice(["points", "channels", "readings"])
    separator, decimal = random.choice(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (" ", ".")]
    )
    digits, names = random.choice([1, 2, 3]), random.choice(NAMES)[: random.randint(2, 3)]
    step = random.choice([30, 600])
    times = [step * row for row in range(random.randint(4, 9))]
    rows = [(x / 4, t, round(random.uniform(5, 90), digits)) for t in times for x in range(len(names))]
    form = random.choice([None, None, *FORMATS])
    start = dt.datetime(2025, 6, random.randint(1, 28), random.choice([9, 23]), 50)

    def number(value, digits=digits):
        return f"{value:.{digits}f}".replace(".", decimal)

    def stamp(t):
        return str(t) if form is None else f"{start + dt.timedelta(seconds=t):{form}}"

    time, value = random.choice(["time", "Zeit", "Stamp"]), random.choice(["u", "reading"])
    if kind == "channels":
        columns = {time: [stamp(t) for t in times]}
        columns |= {name: [number(u) for _, _, u in rows[index :: len(names)]] for index, name in enumerate(names)}
        roles = {"time_column": time}
    else:
        where = random.choice(["x", "Distance"] if kind == "points" else ["sensor", "entity"])
        cells = [number(x, 2) if kind == "points" else names[round(4 * x)] for x, _, _ in rows]
        columns = {where: cells, time: [stamp(t) for _, t, _ in rows], value: [number(u) for _, _, u in rows]}
        roles = {"time_column": time, "column": value, "coordinates" if kind == "points" else "sensor_column": where}
    if random.random() < 0.3:
        columns["Status"] = ["ok"] * len(columns[time])
    titles = random.sample(list(columns), len(columns)) if random.random() < 0.5 else list(columns)

    above = random.choice(ABOVE)
    header = [
        titles,
        *[["s" if title == time else "°C" for title in titles], ["Avg"] * len(titles)][: random.randint(0, 2)],
    ]
    body = [list(row) for row in zip(*(columns[title] for title in titles), strict=True)]
    lines = [
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
        for row in (*above, *header, *body, *random.choice(BELOW))
    ]
    first = len(above) + len(header) + 1
    layout = {"separator": separator, "decimal": decimal, "header_row": len(above) + 1, "time_format": form}
    layout |= {"rows": (first, first + len(body) - 1), **roles}
    places = "".join(f"{name},{index / 4}\n" for index, name in random.sample(list(enumerate(names)), len(names)))
    return Table("\n".join(lines) + "\n", None if kind == "points" else f"name,x\n{places}", rows, layout)
