"""Sums over the rows, when several threads share one chain.

Every member of a team runs the whole chain, with the same random numbers, on its own rows. The
members meet only to add up a sum, and so make the same moves. Each owns some of a block's 64 lanes,
and not some of the blocks: every lane is then added up in the order that one thread would use, and
the chain is the same to the last bit. Without a team, `team` is None and numba drops the rest.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from robust2.bart import lanes
from robust2.bart.compiling import inlined, instruction, separate
from robust2.bart.layout import Team
from robust2.common.arrays import Floats, Ints

_PATIENCE = 2000  # looks at a late member before a waiting one offers its core to others


@instruction(lambda line, _: types.none(line, types.int64))
def _announce(builder: Any, line: Any, value: Any) -> None:
    """Set `line[0]`. Whoever sees it also sees all that this thread wrote before."""
    builder.store_atomic(value, line, "release", 8)


@instruction(lambda line: types.int64(line))
def _look(builder: Any, line: Any) -> Any:
    return builder.load_atomic(line, "acquire", 8)


@instruction(types.int32())
def _give_way(builder: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(32), [])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])


@separate
def _meet(arrivals: Ints, me: int, abandoned: Ints) -> None:
    """Wait until every member has come this far."""
    meeting = arrivals[me, 0] + 1
    looks = 0
    _announce(arrivals[me], meeting)
    for member in range(len(arrivals)):
        while _look(arrivals[member]) < meeting and not _look(abandoned):
            looks += 1
            if looks > _PATIENCE:
                _give_way()


@inlined
def abandoned(team: Team | None) -> bool:
    return team is not None and _look(team.abandoned) != 0


@inlined
def _turn(team: Team) -> int:
    """The boards alternate, so a quick member never overwrites what a slow one is reading."""
    return team.arrivals[team.me, 0] % 2


@inlined
def total(team: Team | None, sums: Any) -> float:
    """The total of lanes that `lanes.accumulate` made."""
    if team is None:
        return lanes.total(sums)
    board = team.boards[_turn(team)]
    width = lanes.WIDTH // len(team.members)
    lanes.store(team.scratch, 0, sums)
    for lane in range(width):
        board[team.me * width + lane] = team.scratch[lane]
    _meet(team.arrivals, team.me, team.abandoned)
    for lane in range(lanes.WIDTH):
        team.scratch[lane] = board[lane]
    return lanes.total(lanes.load(team.scratch, 0))


@inlined
def count(team: Team | None, tally: int) -> float:
    if team is None:
        return 1.0 * tally
    board = team.boards[_turn(team)]
    width = lanes.WIDTH // len(team.members)
    everyone = 0.0
    board[team.me * width] = tally
    _meet(team.arrivals, team.me, team.abandoned)
    for member in team.members:
        everyone += board[member * width]
    return everyone


@inlined
def sum_in_order(team: Team | None, terms: Floats) -> float:
    """The sum of a term for each row, from the first row to the last."""
    if team is not None:
        for i in range(len(terms)):
            team.terms[team.places[i]] = terms[i]
        _meet(team.arrivals, team.me, team.abandoned)
    everyone = terms if team is None else team.terms
    result = 0.0
    for i in range(len(everyone)):
        result += everyone[i]
    return result
