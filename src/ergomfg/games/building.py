"""From what a user states to its sampling. What an earlier game sampled alike is kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ergomfg.errors import InvalidInput
from ergomfg.games.fields import is_array, is_picture
from ergomfg.games.horizon import Horizon
from ergomfg.games.keys import FIELDS, KEY_OF, KEYS
from ergomfg.games.memory import LEAST_BYTES, check_fits
from ergomfg.games.on_mesh import Sampling, whole_game
from ergomfg.games.parts import PLAN, Part, Statement
from ergomfg.games.plans import meshes_of
from ergomfg.games.probes import with_terms
from ergomfg.games.statement import KeptGrid, Stated, about, checked, checked_part
from ergomfg.grids.mesh import Mesh, checked_shape
from ergomfg.messages import grid_text, located

Statements = dict[Any, Statement]  # by the population's name, or None without populations
Samplings = Mapping[Any, Sampling]

_SCALES = ("time", "steps", "mass")  # the numbers on which the values of a field depend


def sampling_of(stated: Stated, grid: Any, earlier: Sampling | None) -> Sampling:
    """Choose the grid, check each population's parts, lay out the meshes, and sample on them."""
    before = earlier.crowds if earlier else {}
    shape = _shape_of(stated, grid, before)

    statements: Statements = {}
    frozen = {}
    for name, given in stated.crowds.items():
        with about(name):
            statements[name] = checked(given, stated.names.of(name), len(shape))
            frozen[name] = _frozen_parameters(statements[name], before.get(name))

    if earlier and _has_same_plan(statements, shape, before):
        meshes = [before[name].mesh for name in statements]
        notes = earlier.notes
    else:
        for name in statements.keys() & before.keys():
            statements[name] = _with_earlier_values(statements[name], before[name], shape)
        meshes, notes = meshes_of(shape, [statement.plan for statement in statements.values()])

    members = {}
    for (name, statement), mesh in zip(statements.items(), meshes, strict=True):
        with about(name):
            unsampled = Sampling(
                statement.names, statement.parts, mesh, notes, frozen_parameters=frozen[name]
            )
            members[name] = with_terms(_with_fields(unsampled, before.get(name)))
    if stated.own:
        return whole_game(members, stated.own)
    return members[stated.names.own]


def _shape_of(stated: Stated, grid: Any, before: Samplings) -> tuple[int, ...]:
    time = checked_part(KEYS["time"], stated.shared["time"], stated.names).value
    steps = checked_part(KEYS["steps"], stated.shared["steps"], stated.names).value
    if grid is None or isinstance(grid, KeptGrid):
        grid = _shape_from_fields(_new_fields(stated, before), grid, steps)
    shape = checked_shape(np.atleast_1d(grid).tolist())
    if time is not None:
        Horizon(time, steps).check_size(shape)
    check_fits(LEAST_BYTES, shape, steps or 0, len(stated.crowds))
    return shape


def _new_fields(stated: Stated, before: Samplings) -> list[tuple[str, Any]]:
    """Each field that the earlier game did not have, with its name."""
    old = {id(part.given) for crowd in before.values() for part in crowd.parts.values()}
    fields = [(name, given[name]) for given in stated.crowds.values() for name in FIELDS]
    return [(name, given) for name, given in fields if id(given) not in old]


def _shape_from_fields(
    fields: list[tuple[str, Any]], old: KeptGrid | None, steps: int | None
) -> tuple[int, ...]:
    """That of the first field that has one, trying pictures and those in time last."""

    def is_doubtful(field: tuple[str, Any]) -> tuple[bool, bool]:
        name, given = field
        return is_picture(given), KEY_OF[name].in_time

    for name, given in sorted(fields, key=is_doubtful):
        if not (is_array(given) or (is_picture(given) and not old)):
            continue
        with located(name):
            shape = given.shape if isinstance(given, np.ndarray) else given.reading().values.shape
        if old and steps and shape == (steps + 1, *old):
            return old
        if KEY_OF[name].in_time and steps and shape[0] == steps + 1:
            raise InvalidInput(f"the {name}'s first axis could be time or x: give grid=(...)")
        return shape
    if old:
        return old
    raise InvalidInput(
        "a formula needs a grid: give the grid, as in grid=(64, 64) or grid: [64, 64]"
    )


def _frozen_parameters(new: Statement, old: Sampling | None) -> dict[str, tuple[str, ...]]:
    """A field whose function was lost cannot follow its parameters, so those may not change."""
    if old is None or not old.frozen_parameters:
        return {}
    new_values = {name.lower(): value for name, value in new.names.parameters.items()}
    old_values = {name.lower(): value for name, value in old.names.parameters.items()}
    frozen = {}
    for name, used in old.frozen_parameters.items():
        if not _is_same(new[name].given, old[name].given):
            continue
        frozen[name] = used
        for parameter in used:
            if new_values.get(parameter) != old_values.get(parameter):
                raise InvalidInput(
                    f"the {name} was a Python function of {parameter}, of which only the values "
                    f"were stored: to change {parameter}, give the {name} again"
                )
    return frozen


def _has_same_plan(statements: Statements, shape: tuple[int, ...], before: Samplings) -> bool:
    if statements.keys() != before.keys():
        return False
    for name, statement in statements.items():
        new_plan = statement.plan
        old_plan = before[name].plan
        if before[name].mesh.shape != shape:
            return False
        if not all(_is_same(new_plan[part], old_plan[part]) for part in PLAN):
            return False
    return True


def _is_same(new: Any, old: Any) -> bool:
    """Arrays and files are the same only if they are one object."""
    if new is old:
        return True
    is_comparable = callable(new) or isinstance(new, float | str | tuple)
    return is_comparable and type(new) is type(old) and new == old


def _with_earlier_values(new: Statement, old: Sampling, shape: tuple[int, ...]) -> Any:
    """Before unchanged fields are sampled again: some are known only by their earlier values."""
    changes = {}
    for name in FIELDS:
        given = new[name].given
        if not _is_same(given, old[name].given) or name not in old.array_fields:
            continue
        if shape != old.mesh.shape:
            raise InvalidInput(
                f"the {name} is known only on its grid of {grid_text(old.mesh.shape)}, not on "
                f"{grid_text(shape)}: give it again, or as a formula or a function"
            )
        if callable(given):
            changes[name] = Part.plain(old[name].value)
    return new.with_parts(changes)


def _with_fields(new: Sampling, old: Sampling | None) -> Sampling:
    """Sample each field, unless the earlier game has its values."""
    if old and old.mesh is not new.mesh:
        old = None
    if old and any(new[name].value != old[name].value for name in _SCALES):
        new = _with_earlier_values(new, old, new.mesh.shape)
        old = None

    fields = {}
    for name in FIELDS:
        given = new[name].given
        if old and _is_same(given, old[name].given):
            fields[name] = Part(given, old[name].value)
        else:
            fields[name] = _sampled_part(new, name, given)
    _check_someone_arrives(fields, new.mesh)
    return new.with_parts(fields)


def _sampled_part(sampling: Sampling, name: str, given: Any) -> Part:
    value = sampling.sample(name, given)
    if sampling.mesh.is_box and is_array(given) and value is not None:
        return Part.plain(value)  # nothing of it is lost, so one copy will do
    return Part(given, value)


def _check_someone_arrives(fields: Mapping[str, Part], mesh: Mesh) -> None:
    entries = fields["entries"].value
    start = fields["initial_density"].value
    if entries is None or mesh.pack(entries).any():
        return
    if start is None or not mesh.pack(start).any():
        raise InvalidInput("the entries are 0 at every free node: widen them or refine the grid")
