"""Applying a flag's remedy to the settings that the user left out, within a budget."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from cdmc.basics.errors import InputError
from cdmc.runs import defaults
from cdmc.statistics.thresholds import FEWEST_BLOCKS
from workflow.analysis.trust import remedies
from workflow.format.record import Record
from workflow.spec import Study
from workflow.spec.choice import MOST_MENDING, Choice

Values = Mapping[str, float]  # of a point, with its walkers


def may_change(study: Study) -> bool:
    """Has any point a setting that is ours, and enough blocks to judge it by?"""
    spec = study.spec
    if "blocks" in spec.given and spec.effort.blocks < FEWEST_BLOCKS:
        return False
    return any(study.choice_at(point).free(spec) for point in study.points)


def remedy(
    study: Study, values: Values, record: Record, flags: Collection[str], blocks: int
) -> dict[str, Any]:
    choice = study.choice_at(values)
    free = choice.free(study.spec)
    if "too_short" in flags and "blocks" not in free:
        return {}  # so few blocks show nothing for certain
    if not defaults.can_be_tuned(study.system_at(values)):
        free.discard("optimize")
    return remedies.remedy(flags, record, choice.taus, blocks, free)


def budget(study: Study, values: Values) -> float:
    """The walker-steps that are left for the point's present settings."""
    effort = study.spec.effort
    course = study.choice_at(values).course
    walkers = values["walkers"] * effort.replicas
    whole = effort.budget
    if not effort.has_a_target and "budget" not in study.spec.given:
        whole = MOST_MENDING * course.first_steps * effort.blocks * walkers
    return whole - course.spent_steps * walkers


def usual_error(study: Study, values: Values) -> float:
    """Infinite if the user has said how much work to do."""
    spec = study.spec
    is_ours = "blocks" in study.choice_at(values).free(spec) and "walkers" not in spec.given
    return study.system_at(values).scales.usual_error if is_ours else math.inf


def note_more_blocks(study: Study, values: Values) -> None:
    choice = study.choice_at(values)
    if "blocks" not in (mended := choice.course.mended):
        study.choose(
            values, choice._replace(course=choice.course._replace(mended=[*mended, "blocks"]))
        )


def change(
    study: Study, values: Values, changes: Mapping[str, Any], blocks: int, spent: float
) -> bool:
    """Unless the walk that would then begin is beyond the budget. `spent` is in walker-steps."""
    if not changes:
        return False
    spec = study.spec
    system = study.system_at(values)
    before = study.choice_at(values)
    walkers = values["walkers"] * spec.effort.replicas
    settings = {key: changes.get(key, value) for key, value in before.settings.items()}
    settings["tuned_release"] = defaults.has_tuned_release(system, spec.shared | settings)
    taus = (*changes.get("tau", before.taus),)
    course = before.course._replace(
        taus=taus,
        blocks=changes.get("blocks", before.course.blocks if "optimize" in changes else blocks),
        mended=[*before.course.mended, *changes],
        spent_steps=before.course.spent_steps + round(spent / walkers),
    )
    after = Choice(taus, settings, course)
    if after.steps(system, spec) * after.blocks(spec) * walkers > budget(study, values) - spent:
        return False
    try:
        study.choose(values, after)
        study.run_at({**values, "tau": taus[0]}).check(after.blocks(spec))
    except InputError:  # it is past a limit
        study.choose(values, before)
        return False
    return True
