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
from fastdme.kernels._plan import own
from fastdme.kernels._plan.plan import CALLER
from fastdme.kernels._plan.probe import NONE
from fastdme.kernels._plan.state import (
    BAD_BLOCK,
    BAD_SITE,
    BLOCK,
    NOT_FINITE,
    NOT_IN_HULL,
    SITE,
    STEPS,
    USED_SITE,
    Problem,
    State,
)
from fastdme.kernels._runtime.jit import addressed, inline
from fastdme.kernels._runtime.linking import native_address

_show = inline(own.show)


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
        state.answer[BLOCK], state.answer[SITE] = rule(_show(problem, state), state.stream)

    def for_points(problem: Problem, state: State) -> None:
        state.answer[BLOCK], point = rule(_show(problem, state), state.stream)
        if len(point) != len(state.place):
            raise ValueError  # Python asks again, and says why
        for axis in range(len(point)):
            state.place[axis] = point[axis]

    return addressed(for_sites if listed else for_points)


def ask(rule: Callable[..., Any], problem: Problem, state: State, replication: int) -> None:
    """Put the rule's answer into the state, or say what is wrong with its form."""
    try:
        answer = rule(own.show(problem, state), state.stream)
    except Exception as error:
        when = _when(state, replication)
        error.add_note(f"in rule(state, stream) of your rule {rule_name(rule)!r}, {when}")
        raise
    if fault := _store(answer, len(problem.sites.rows) > 0, state):
        raise _refusal(rule, fault, state, replication)


def _store(answer: Any, listed: bool, state: State) -> str | None:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        return f"{answer!r}, not a pair (block, {'row of the candidates' if listed else 'point'})"
    (block, place), d = answer, len(state.place)
    if not _is_whole(block):
        return f"the block {block!r}, which is not a block's number"
    if listed and not _is_whole(place):
        return f"{place!r} where, with candidates, a row of them belongs"
    state.answer[:] = block, place if listed else NONE
    try:
        if not listed:
            state.place[:] = np.asarray(place, float).reshape(d)
    except (TypeError, ValueError):
        return f"the point {place!r}, which does not have one number for each of {d} covariates"
    return None


def refusal(rule: Any, problem: Problem, state: State, status: int, replication: int) -> ValueError:
    """Return the error for an answer that the kernel turned down."""
    (block, row), point = state.answer.tolist(), state.place.tolist()
    sites, count = len(problem.sites.rows), len(problem.given.allowed)
    faults = {
        BAD_BLOCK: f"block {block}, but the blocks are numbered from 0 to {count - 1}",
        BAD_SITE: f"site {row}, but the candidates are numbered from 0 to {sites - 1}",
        USED_SITE: f"site {row}, which the plan has used already",
        NOT_FINITE: f"the point {point}, which is not finite",
        NOT_IN_HULL: f"the point {point}, which is outside the hull of block {block}",
    }
    if 0 <= block < count:
        faults[BAD_BLOCK] = f"block {block}, which is not among the allowed blocks"
    return _refusal(rule, faults[status], state, replication)


def _refusal(rule: Any, fault: str, state: State, replication: int) -> ValueError:
    when = _when(state, replication)
    return ValueError(f"your rule {rule_name(rule)!r} returned {fault}, {when}")


def _when(state: State, replication: int) -> str:
    return f"at step {state.counts[STEPS] + 1} of replication {replication}"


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
