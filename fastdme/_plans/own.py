"""Calls a user's rule: from inside the plan's kernel if it is compiled, or else from Python."""

import functools
import hashlib
import inspect
import numbers
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted

from fastdme._plans.rules import rule_name
from fastdme.kernels._core.types import OK
from fastdme.kernels._plan import own
from fastdme.kernels._plan.plan import CALLER
from fastdme.kernels._plan.probe import NONE
from fastdme.kernels._plan.state import REFUSED, STATUS, STEPS, Problem, State
from fastdme.kernels._runtime.jit import addressed, constructor
from fastdme.kernels._runtime.linking import native_address

_show = constructor(own.show)


def compiled_chooser(rule: Any, problem: Problem, state: State) -> int:
    """Return the address of a kernel that asks the rule, or CALLER if Python must.

    Python also asks a compiled rule whose answer has the wrong type, and explains what is wrong.
    """
    if not is_jitted(rule):
        return CALLER
    shown = numba.typeof(own.show(problem, state)), numba.typeof(state.stream)
    if len(inspect.signature(rule.py_func).parameters) != len(shown):
        return CALLER
    rule.compile(shown)
    answer, listed = rule.overloads[shown].signature.return_type, len(problem.sites.rows) > 0
    if not (isinstance(answer, types.BaseTuple) and len(answer) == 2):
        return CALLER
    block, place = answer
    if not isinstance(block, types.Integer):
        return CALLER
    if not (isinstance(place, types.Integer) if listed else _is_vector(place)):
        return CALLER
    return native_address(_adapter(rule, listed), (problem, state)) or CALLER


def _is_vector(kind: Any) -> bool:
    flat = isinstance(kind, types.UniTuple | types.List) or getattr(kind, "ndim", 0) == 1
    return flat and isinstance(kind.dtype, types.Integer | types.Float)


@functools.lru_cache(maxsize=256)
def _adapter(rule: Any, listed: bool) -> Any:
    def for_sites(problem: Problem, state: State) -> None:
        own.locate_worst(problem, state)
        block, row = rule(_show(problem, state), state.stream)
        if own.accept(problem, state, np.int64(block), np.int64(row)) != OK:
            state.choice[STATUS] = REFUSED

    def for_points(problem: Problem, state: State) -> None:
        own.locate_worst(problem, state)
        block, point = rule(_show(problem, state), state.stream)
        fits = len(point) == len(state.point)
        for axis in range(len(point) if fits else 0):
            state.point[axis] = point[axis]
        if not fits or own.accept(problem, state, np.int64(block), np.int64(NONE)) != OK:
            state.choice[STATUS] = REFUSED

    return addressed(for_sites if listed else for_points)


def ask(rule: Callable[..., Any], problem: Problem, state: State, replication: int) -> None:
    """Put the rule's next step into the state, or say what is wrong with it."""
    name = rule_name(rule)
    when = f"at step {state.counts[STEPS] + 1} of replication {replication}"
    own.locate_worst(problem, state)
    try:
        answer = rule(own.show(problem, state), state.stream)
    except Exception as error:
        error.add_note(f"in rule(state, stream) of your rule {name!r}, {when}")
        raise
    if fault := _fault(answer, problem, state):
        raise ValueError(f"your rule {name!r} returned {fault}, {when}")


def _fault(answer: Any, problem: Problem, state: State) -> str | None:
    sites, d, count = len(problem.sites.rows), len(state.point), len(problem.given.allowed)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        return f"{answer!r}, not a pair (block, {'row of the candidates' if sites else 'point'})"
    block, place = answer
    if not _is_whole(block):
        return f"the block {block!r}, which is not a block's number"
    if sites and not _is_whole(place):
        return f"{place!r} where, with candidates, a row of them belongs"
    if not sites:
        try:
            state.point[:] = np.asarray(place, float).reshape(d)
        except (TypeError, ValueError):
            return f"the point {place!r}, which does not have one number for each of {d} covariates"
        place = state.point.tolist()
    status = own.accept(problem, state, int(block), int(place) if sites else NONE)
    if status == own.BAD_BLOCK:
        if 0 <= block < count:
            return f"block {block}, which is not among the allowed blocks"
        return f"block {block}, but the blocks are numbered from 0 to {count - 1}"
    return {
        own.BAD_SITE: f"site {place}, but the candidates are numbered from 0 to {sites - 1}",
        own.USED_SITE: f"site {place}, which the plan has used already",
        own.NOT_FINITE: f"the point {place}, which is not finite",
        own.NOT_IN_HULL: f"the point {place}, which is outside the hull of block {block}",
    }.get(status)


def _is_whole(value: Any) -> bool:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    return whole and abs(int(value)) < 2**63


def code_digest(rule: Any) -> str:
    """Digest a rule's own text, or without that its bytecode."""
    function = getattr(rule, "py_func", rule)
    function = function if inspect.isroutine(function) else type(function).__call__
    try:
        text = inspect.getsource(function).encode()
    except (OSError, TypeError):
        text = getattr(getattr(function, "__code__", None), "co_code", b"")
    return f"sha256:{hashlib.sha256(text).hexdigest()}"
