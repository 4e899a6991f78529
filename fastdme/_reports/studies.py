"""Studies in words and tables."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fastdme._plans import CAVEATS
from fastdme._reports.wording import WIDTH, count, entry, number, sections, table

_SUBJECTS = {
    "targets": "the worst covered target",
    "region": "the worst point of the feasible region",
    "bound": "Waldron's bound",
}
#: A smaller error would take more decimals than a table has room for.
_LEAST_ERROR = 1e-12


class Mean(NamedTuple):
    """A mean over runs, and its Monte Carlo standard error."""

    value: float
    error: float


class Scope(NamedTuple):
    """What a study of plans ran. It `held` so many replications, of which some were `empty`."""

    replications: int
    steps: int
    seed: int
    shard: tuple[int, int] | None
    redrawn: bool
    criterion: str
    curvature: float
    held: int
    empty: int
    caveats: Mapping[str, Sequence[str]]
    max_cost: float | None


class Aim(NamedTuple):
    """The mean starting budget, and the goal: a budget, or without one a `share` of the start."""

    start: float
    goal: float | None
    share: float


class Standing(NamedTuple):
    """How one rule fared. Its runs differ from each other only if it `varies`."""

    varies: bool
    final: Mean
    band: Sequence[float]
    reached: Mean
    never: int
    needed: float
    #: Each further measure at the first step and at the last.
    others: Mapping[str, Sequence[Mean]]


def plans_report(scope: Scope, aim: Aim, standings: Mapping[str, Standing]) -> str:
    """Describe a study of plans. Without `standings`, no design covered anything."""
    opening = [_scope(scope)]
    if scope.empty:
        opening.append(
            f"{scope.empty:,} of the designs covered nothing and have no budget, so they are left "
            "out; draw more donors for each block to keep them."
        )
    if not standings:
        return "\n".join(_wrapped(*opening))
    rows = [{"rule": rule, **_row(each, scope)} for rule, each in standings.items()]
    end = count(scope.steps, "donor")
    if scope.max_cost is not None:
        end = f"at most {end} that cost at most {scope.max_cost:,.10g} in all"
    legend = (
        f"The final budget is the mean after {end}, and ± gives a Monte Carlo standard error. "
        "Donors needed is the median, counting the runs that never reach the goal."
    )
    tables = _table(rows), _other_measures(standings)
    return sections(
        _wrapped(*opening, _aim(scope, aim)), *tables, _wrapped(legend), _caveats([scope])
    )


def _other_measures(standings: Mapping[str, Standing]) -> list[str]:
    start = next(iter(standings.values())).others
    if not start:
        return []
    ends = [("at the start", {name: both[0] for name, both in start.items()})]
    ends += [
        (rule, {name: both[1] for name, both in each.others.items()})
        for rule, each in standings.items()
    ]
    return _table(
        [
            {
                "": label,
                **{name.replace("_", " "): _with_error(mean) for name, mean in means.items()},
            }
            for label, means in ends
        ]
    )


def _caveats(scopes: Sequence[Scope]) -> list[str]:
    lines = []
    for caveat, sentence in CAVEATS.items():
        rules = [rule for scope in scopes for rule, has in scope.caveats.items() if caveat in has]
        if rules:
            where = "" if len(rules) == len(set(rules)) * len(scopes) else ", in some settings"
            lines += _wrapped(f"For {', '.join(dict.fromkeys(rules))}{where}: {sentence}")
    return lines


def grid_report(
    settings: Sequence[Mapping[str, Any]],
    studies: Sequence[tuple[Scope, Aim, Mapping[str, Standing]]],
) -> str:
    """Describe a grid, with a line for each setting."""
    scopes = [scope for scope, _, _ in studies]
    rules = dict.fromkeys(rule for _, _, standings in studies for rule in standings)
    columns: dict[str, Sequence[str]]
    columns = {f"{name} ": [str(each[name]) for each in settings] for name in settings[0]}
    columns["start"] = [number(aim.start) for _, aim, _ in studies]
    for rule in rules:
        columns[rule] = [_left(aim, standings.get(rule)) for _, aim, standings in studies]
    scope, aim, _ = studies[0]
    runs = count(scope.replications, "replication")
    opening = f"{count(len(settings), 'setting')}, with {runs} each and seed {scope.seed}."
    if scope.shard is not None:
        opening += f" Shard {scope.shard[0]}/{scope.shard[1]} holds {scope.held:,} of them."
    if empty := sum(each.empty for each in scopes):
        opening += f" {empty:,} of the designs covered nothing, and are left out."
    goal = f"{100 * aim.share:g}% of the start" if aim.goal is None else number(aim.goal)
    legend = (
        "For each rule: the mean budget at the last step as a share of the start, and in brackets "
        f"the median of the donors needed to reach {goal}, if most runs do."
    )
    return sections(
        _wrapped(opening), table(columns, len(settings)), _wrapped(legend), _caveats(scopes)
    )


def _left(aim: Aim, standing: Standing | None) -> str:
    if standing is None or not aim.start > 0:
        return "-"
    needed = f" ({standing.needed:,.0f})" if math.isfinite(standing.needed) else ""
    return f"{standing.final.value / aim.start:.1%}{needed}"


def _wrapped(*sentences: str) -> list[str]:
    return textwrap.wrap(" ".join(sentences), WIDTH)


def _table(rows: Sequence[Mapping[str, str]]) -> list[str]:
    return table({name: [row[name] for row in rows] for name in rows[0]}, len(rows))


def _scope(scope: Scope) -> str:
    text = f"{count(scope.replications, 'replication')} of {count(scope.steps, 'step')}"
    text += f"{', each on a new design' * scope.redrawn}, with seed {scope.seed}."
    if scope.shard is None:
        return text
    index, shards = scope.shard
    return f"Shard {index}/{shards} holds {scope.held:,} of {text}"


def _aim(scope: Scope, aim: Aim) -> str:
    goal = f"{100 * aim.share:g}% of the start" if aim.goal is None else number(aim.goal)
    if aim.goal is None and not scope.redrawn:
        goal = f"{number(aim.share * aim.start)}, which is {goal}"
    return (
        f"With curvature {number(scope.curvature)}, the budget for {_SUBJECTS[scope.criterion]} "
        f"starts at {number(aim.start)}{' on average' * scope.redrawn}. The goal is {goal}."
    )


def _row(standing: Standing, scope: Scope) -> dict[str, str]:
    varies, final, band, reached, never, needed, _ = standing
    share = _with_error(Mean(100 * reached.value, 100 * reached.error), "%")
    beyond = f"over {scope.steps:,}" if scope.max_cost is None else "out of reach"
    return {
        "final budget": _with_error(final),
        "10% to 90%": " to ".join(map(number, band)) if varies else "-",
        "reach the goal": share if varies else "yes" if reached.value else "no",
        "never": f"{never:,}" if varies else "-",
        "donors needed": f"{needed:,.0f}" if math.isfinite(needed) else beyond,
    }


def _with_error(mean: Mean, unit: str = "") -> str:
    """Write both to the error's second digit, as 0.2138 ± 0.0043."""
    value, error = mean
    if not error > _LEAST_ERROR:
        return f"{number(value)}{unit}"
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{places}f}{unit} ± {error:,.{places}f}{unit}"


class Draws(NamedTuple):
    """What a study of decisions ran: noise for the `covered` of so many `groups`."""

    replications: int
    noise_law: str
    covered: int
    groups: int
    guarantee: str


def decisions_report(draws: Draws, means: Sequence[Mean], limits: Sequence[float]) -> str:
    """Describe the measures of a study of decisions, beside the `limits` that are guaranteed."""
    found = [f"{mean:.5g} ± {number(error)}" for mean, error in means]
    head = (
        f"Decisions over {count(draws.replications, 'draw')} of {draws.noise_law} noise, for the "
        f"{draws.covered:,} covered of {count(draws.groups, 'group')}"
    )
    lines = {
        "Coverage": f"{found[0]} of the true effects lie within the radius"
        + ("." if math.isnan(limits[0]) else f"; guaranteed at least {limits[0]:g}."),
        "Certified": f"{found[1]} of the decisions.",
        "Wrong": f"{found[2]} of the decisions.",
        "Both": f"{found[3]} are certified and wrong; guaranteed at most {limits[3]:g}.",
        "Cost": f"{found[4]} for each target, against the best single decision for its group; "
        f"guaranteed at most {number(limits[4])} on average.",
    }
    note = "± is one Monte Carlo standard error. The guarantees need valid bounds, no "
    note += "confounding,\nand noise that is independent across units or clusters"
    note += "." if draws.guarantee == "finite-sample" else ", and are approximate here."
    body = [line for label, text in lines.items() for line in entry(label, [text])]
    return sections([head], body, [note])
