"""From the constants and expressions of a mapping file to the signals that they read."""

from dataclasses import replace

from hev_ems.errors import InputError
from hev_ems.gateway.bind_signal import dead_band_of, gain_of, our_code
from hev_ems.gateway.derived import Derived
from hev_ems.gateway.expression import parse
from hev_ems.gateway.frame import Frame
from hev_ems.gateway.mapping_file import SignalEntry, known, refuse_keys
from hev_ems.gateway.quantities import STATE

_OF_A_SIGNAL = ("name", "codes", "range", "invalid", "allowed")


def bind_derived(
    key: str, entry: SignalEntry, frames: list[Frame], home: str, place: str
) -> Derived:
    """`home` is the frame under which the entry stands, if any. Its signals are found first."""
    quantity = STATE[key]
    if (entry.value is None) == (not entry.expression):
        raise InputError(f"{place}: give either a value or an expression")
    refuse_keys(entry, _OF_A_SIGNAL, place, "only for a signal, which may be listed under inputs")
    if entry.value is not None:
        return _constant(key, entry, entry.value, place)
    if key != "odometer_m":
        refuse_keys(entry, ["resolution"], place, "only for an odometer")
    try:
        expression = parse(entry.expression)
    except ValueError as error:
        raise InputError(f"{place}.expression: {error}") from None
    gain = gain_of(entry, quantity, place)
    derived = Derived(
        key,
        " ".join(entry.expression.split()),
        expression.evaluate,
        gain,
        {n: _source(n, frames, home, f"{place}.expression") for n in sorted(expression.names)},
        dead_band_of(entry, quantity, gain, place),
        (entry.resolution or 0.0) * abs(gain),
    )
    return derived if derived.sources else _sound(derived, place)


def _constant(key: str, entry: SignalEntry, given: float | str, place: str) -> Derived:
    quantity = STATE[key]
    refuse_keys(entry, ["dead_band", "resolution"], place, "not for a constant")
    try:
        value = float(given)  # YAML takes 15e3 for text
    except ValueError:
        value = our_code(given, quantity, f"{place}.value")
    derived = Derived(key, f"{value:g}", lambda _: value, entry.factor)
    if entry.unit:
        derived = replace(derived, gain=gain_of(entry, quantity, place))
    return _sound(derived, place)


def _sound(constant: Derived, place: str) -> Derived:
    if fault := constant.reading({}).fault:
        raise InputError(f"{place}: no state would be valid: {fault}")
    return constant


def _source(name: str, frames: list[Frame], home: str, place: str) -> tuple[str, str]:
    """An input's name comes before a signal's, and `Frame.name` tells namesakes apart."""
    found: dict[str, list[tuple[str, str]]] = {}
    for frame in frames:
        listed = {each.signal.name: key for key, each in frame.inputs.items()}
        keys = {s.name: listed.get(s.name, f"{frame.name}.{s.name}") for s in frame.message.signals}
        keys |= {key.removeprefix(f"{frame.name}."): key for key in frame.inputs}
        for short, key in keys.items():
            for spelling in (short, f"{frame.name}.{short}"):
                found.setdefault(spelling, []).append((frame.name, key))
    sources = found[known(name, found, place, "no frame under receive has a signal")]
    given = {key for frame in frames for key in frame.inputs}
    sources = [each for each in sources if each[0] == home] or sources
    sources = [(frame, key) for frame, key in sources if f"{frame}.{name}" in given] or sources
    if len(sources) > 1:
        choices = " or ".join(f"{frame}.{name}" for frame, _ in sources)
        raise InputError(f"{place}: several frames have {name}, so write {choices}")
    return sources[0]
