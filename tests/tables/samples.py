"""Small tables for the tests, and BehaviorSpace exports in each version's layout."""

import math

OPENING = [
    ["BehaviorSpace results (NetLogo 6.4.0)"],
    ["meadow.nlogo"],
    ["sweep"],
    ["03/04/2024 10:00:00:000 +0100"],
    ["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"],
    [-16, 16, -16, 16],
]
PARAMETERS = ["rain", "fenced?", "soil"]
METRICS = ["count hares", "mean [energy] of hares", "any? foxes"]
OUTPUTS = ["count_hares", "mean_energy_of_hares", "any_foxes"]
RUNS = {
    1: (["0.5", "true", "clay"], [[10, "1.0E-4", "true"], [12, 2.5, "true"], [15, 3.25, "false"]]),
    2: (["1", "false", "sand"], [[10, 1.5, "true"], [0, "<RuntimePrimitiveException>", "true"]]),
    10: (["1.5", "true", "none"], [[10, 7, "true"], [9, 6.5, "true"], [8, 6, "true"]]),
}


def as_netlogo(rows):
    def cell(value):
        return "" if value == "" else '"' + str(value).replace('"', '""') + '"'

    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


def _settings(values, version):
    return [f'"{v}"' if version < (6, 1) and v in ("clay", "sand", "none") else v for v in values]


def table_export(version=(6, 4), every_step=True, runs=RUNS):
    rows = [
        [number, *_settings(settings, version), step, *metrics]
        for step in range(max(len(data) for _, data in runs.values()))
        for number, (settings, data) in reversed(runs.items())
        for metrics in data[step : step + 1]
        if every_step or step == len(data) - 1
    ]
    return [*OPENING, ["[run number]", *PARAMETERS, "[step]", *METRICS], *rows]


def spreadsheet_export(version=(6, 4), every_step=True, runs=RUNS):
    modern = version >= (6, 4)
    names = ["[step]"] * modern + METRICS
    width = len(names)

    def row(label, block):
        return [label, *(cell for number, run in runs.items() for cell in block(number, *run))]

    def at(step, data):
        return [step] * modern + data[step] if step < len(data) else [""] * width

    def final(number, settings, data):
        return at(len(data) - 1, data)

    rows = [*OPENING, row("[run number]", lambda n, s, d: [n] * width)]
    for i, name in enumerate(PARAMETERS):
        rows.append(row(name, lambda n, s, d, i=i: [_settings(s, version)[i]] + [""] * (width - 1)))
    if every_step:
        rows.append(row("[reporter]", lambda n, s, d: names))
        rows += [row(label, final) for label in ("[final]", "[min]", "[max]", "[mean]")]
    rows += [
        row("[total steps]" if modern else "[steps]", lambda n, s, d: [len(d) - 1] * width),
        [],
    ]
    if not every_step:
        label = "[final value]" if modern else "[initial & final values]"
        return [*rows, row(label, lambda n, s, d: names), row("", final)]
    longest = max(len(data) for _, data in runs.values())
    steps = [row("", lambda n, s, d, step=step: at(step, d)) for step in range(longest)]
    return [*rows, row("[all run data]", lambda n, s, d: names), *steps]


def listed(runs, name):
    """Each run's readings of one output as {step: value}, with None for NaN."""
    return [
        {s: None if math.isnan(v) else v for s, v in zip(*run.series[name], strict=True)}
        for run in runs.readings([name])
    ]


def roles_of(draft):
    """The columns' names by role. One whose role is unsure has a question mark."""
    roles = {}
    for column in draft.columns:
        assert column.reason
        roles.setdefault(column.role, []).append(column.name + "?" * (not column.sure))
    return roles
