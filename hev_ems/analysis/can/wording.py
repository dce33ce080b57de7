"""A mapping's check in words and tables, which the terminal and the page share."""

from typing import Any, NamedTuple

from hev_ems.analysis.roads.listing import printable
from hev_ems.gateway.quantities import STATE

_NOTHING = "-"
_SHOWN_UNITS = {"m/s": "km/h", "W": "kW", "fraction": "%", "m": "km"}


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def shown_unit(quantity: str | None) -> tuple[str, float]:
    """The unit in which people know it, and what one of that is in ours."""
    units = STATE[quantity].units if quantity in STATE else {}
    ours = next(iter(units), "")
    unit = _SHOWN_UNITS.get(ours, ours)
    return unit, units.get(unit, 1.0)


def verdict(summary: dict[str, Any]) -> str:
    if not summary["signals"]:
        return "A database. A mapping names it, and the signals that give our quantities."
    if missing := summary["missing"]:
        return f"Enough for a drive. Replay and the gateway also need {', '.join(missing)}."
    if refusal := summary["gateway_refusal"]:
        return f"Enough for logs. The gateway would refuse it: {refusal}."
    if summary["listens_only"]:
        return "Enough for logs and for shadow mode. It only listens, so it cannot be enabled."
    return "Enough for logs, for shadow mode and for sending commands."


def figures(summary: dict[str, Any]) -> dict[str, str]:
    if summary["log"] is None:
        return {}
    shown = {
        "Duration": f"{summary['duration_s']:.1f} s",
        "Frames": str(summary["frames"]),
        "Error frames": str(summary["error_frames"]),
    }
    if summary["states"]:
        title = "Valid states, by what is mapped" if summary["missing"] else "Valid states"
        shown[title] = f"{summary['valid_states']} of {summary['states']}"
    return shown


def tables(summary: dict[str, Any]) -> list[Table]:
    logged = summary["log"] is not None
    header = ["Quantity", "From", "Came", "Per second", "Range", "Faults"]
    columns = len(header) if logged else 2
    found = [
        Table("Signals", header[:columns], [_signal(row)[:columns] for row in summary["signals"]]),
        Table(
            "Why states were invalid",
            ["Cause", "States", "First at"],
            [
                [each["cause"], str(each["states"]), f"{each['first_s']:.1f} s"]
                for each in summary["invalid_because"]
            ],
        ),
        Table(
            "Dropped frames",
            ["Cause", "Frames", "Of"],
            [
                [f"{frame['frame']}: {cause}", str(count), str(frame["count"])]
                for frame in summary["mapped_frames"]
                for cause, count in frame["dropped"].items()
            ],
        ),
        Table(
            "Not mapped, and likely signals",
            ["Quantity", "Frame", "Signal", "Unit", "Range in the log"][: 4 + logged],
            [row[: 4 + logged] for row in _suggestions(summary)],
        ),
    ]
    return [table for table in found if table.rows]


def describe(summary: dict[str, Any]) -> str:
    lines = [f"{summary['mapping']}: {verdict(summary)}"]
    if shown := figures(summary):
        width = max(map(len, shown))
        lines += [summary["log"], *(f"  {name:<{width}}  {text}" for name, text in shown.items())]
    for title, header, rows in tables(summary):
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines += ["", title]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows)]
    return printable(lines + [f"Note: {note}" for note in summary["notes"]])


def _signal(row: dict[str, Any]) -> list[str]:
    unit, gain = shown_unit(row["quantity"])
    usable = _range(row["min"], row["max"], unit if row["quantity"] else row["signal_unit"], gain)
    if row["constant"]:
        return [row["quantity"], f"always {usable}", _NOTHING, _NOTHING, usable, ""]
    faults = "; ".join(f"{fault} ({count})" for fault, count in row["faults"].items())
    if any(fault.startswith("out of range") for fault in row["faults"]):
        faults += f"; it was {_range(row['signal_min'], row['signal_max'], row['signal_unit'])}"
    return [
        row["quantity"] or "(in a formula)",
        f"{row['frame']}.{row['signal']}" if row["frame"] else row["signal"],
        str(row["count"]),
        f"{row['rate_hz'] or 0:.1f}",
        usable,
        faults,
    ]


def _suggestions(summary: dict[str, Any]) -> list[list[str]]:
    rows = []
    for quantity, likely in summary["suggestions"].items():
        required = STATE[quantity].required
        if required and not likely:
            rows.append([quantity, _NOTHING, "none found", "", ""])
        for number, each in enumerate(likely):
            rows.append(
                [
                    "" if number else quantity + ("" if required else " (optional)"),
                    each["frame"],
                    each["signal"],
                    each["unit"] + (", by a formula" if each["needs_deriving"] else ""),
                    _range(each["min"], each["max"], ""),
                ]
            )
    return rows


def _range(low: float | None, high: float | None, unit: str, gain: float = 1.0) -> str:
    if low is None or high is None:
        return _NOTHING
    ends = dict.fromkeys(f"{round(each / gain, 3):.10g}" for each in (low, high))
    return f"{' to '.join(ends)} {unit}".rstrip()
