"""A map or a curve among the variables of a MATLAB file."""

from collections.abc import Sequence

import numpy as np

from hev_ems.signals import Floats
from hev_ems.vehicle.tables.columns import Wanted
from hev_ems.vehicle.tables.quantities import Series
from hev_ems.vehicle.tables.source import Sheet, Source, listed


def lone_matrix(source: Source, arrays: dict[str, Floats]) -> Sheet | None:
    """As a table without a header, if no other variable has more than one value."""
    tables = {name: array for name, array in arrays.items() if array.size > 1}
    if source.options.sheet is not None:
        name = list(tables)[source.index_of(source.options.sheet, list(tables), "variable")]
    elif len(tables) == 1:
        (name,) = tables
    else:
        return None
    matrix = tables[name].T if len(tables[name]) <= 3 < tables[name].shape[1] else tables[name]
    return Sheet(name, [(at, [f"{x:.16e}" for x in row]) for at, row in enumerate(matrix, 1)])


def read_arrays(
    source: Source, arrays: dict[str, Floats], wanted: Sequence[Wanted]
) -> list[Series]:
    """Variables of one shape, or a matrix and a vector for each of its axes."""
    arrays = {name: array.squeeze() for name, array in arrays.items() if array.size > 1}
    if not arrays:
        raise source.refusal("holds no vector or matrix; structures and cells are not read")

    def choose(each: Wanted, names: list[str]) -> str:
        names = list(arrays) if getattr(source.options, each.option) or not names else names
        return names[each.choose(source, names, "variable")]

    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    name = choose(wanted[-1], matrices if len(wanted) > 2 and wanted[-1].matches(matrices) else [])
    values = arrays[name]
    fitting = [
        other
        for other, array in arrays.items()
        if other != name and array.shape in (values.shape, values.shape[:1], values.shape[1:])
    ]
    names = [*(choose(each, fitting) for each in wanted[:-1]), name]
    found = [arrays[each] for each in names]
    if values.ndim == 2 and len(found) == 3 and found[0].ndim == found[1].ndim == 1:
        if len(found[0]) == len(found[1]) and source.options.rows is None:
            raise source.question(f"is each row of {name} a speed or a torque", rows="speed")
        turned = source.options.rows == "torque" or len(values) != len(found[0])
        found = [*np.meshgrid(found[0], found[1], indexing="ij"), values.T if turned else values]
    if len({array.shape for array in found}) > 1:
        sizes = (f"{each} ({' by '.join(map(str, arrays[each].shape))})" for each in names)
        raise source.refusal(f"the sizes of {listed(sizes)} do not fit together")
    return [Series(each, array.ravel()) for each, array in zip(names, found, strict=True)]
