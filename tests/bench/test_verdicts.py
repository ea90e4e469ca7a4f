"""The main benchmark's checks of answers, its time-outs and its verdicts, without a server."""

import math

import pytest

import engines
import twins
import verdicts
from engines import OURS, Options, Timing
from measure import Bench, Results

PEER, FLOOR, TWO, _ = verdicts.TARGETS


def results(rows: int = verdicts.LARGE, **timings: Timing) -> Results:
    return Results({engine: {"parallel": timing} for engine, timing in timings.items()}, rows)


def split(serial: float, parallel: float, processes: int) -> Results:
    return Results({OURS: {"serial": Timing(serial), "parallel": Timing(parallel, processes=processes)}})


@pytest.mark.parametrize(
    ("parallel", "processes", "share"), [(0.5, 2, 0), (0.55, 2, 0.1), (0.325, 4, 0.1), (1.2, 2, 1.4), (0.9, 1, 1)]
)
def test_serial_share_inverts_amdahls_law(parallel: float, processes: int, share: float) -> None:
    figure = verdicts.serial_share(split(1, parallel, processes))
    assert figure and figure.ratio == pytest.approx(share)


def test_the_gain_of_two_is_not_judged_on_more() -> None:
    assert TWO.is_met(TWO.figure(split(1, 0.5, 2))) is True
    assert TWO.is_met(TWO.figure(split(1, 0.5, 4))) is None


@pytest.mark.parametrize(
    ("peer", "ours", "is_met"),
    [
        (Timing(2), Timing(1), True),
        (Timing(1.9), Timing(1), False),
        (Timing(3, timed_out=True), Timing(1), True),
        (Timing(1.5, timed_out=True), Timing(1), None),
        (Timing(3), Timing(1, timed_out=True), None),
        (Timing(1), Timing(1, timed_out=True), False),
        (Timing(0, failed=True), Timing(1), None),
    ],
)
def test_a_time_out_decides_only_what_it_proves(peer: Timing, ours: Timing, is_met: bool | None) -> None:
    assert PEER.is_met(PEER.figure(results(sedona=peer, spatial_join=ours))) is is_met


def test_the_floor_binds_only_large_inputs() -> None:
    workloads = {
        name: results(rows, spatial_join=Timing(seconds), floor=Timing(1))
        for name, rows, seconds in [("small", 10, 9), ("near", 10**6, 3), ("far", 10**6, 3.1)]
    }
    assert verdicts.verdict(FLOOR, workloads).endswith("on 1 of 2 with a million rows; missed: far")
    del workloads["far"]
    assert verdicts.verdict(FLOOR, workloads).startswith("met")


def test_an_answer_is_checked_only_if_both_sides_gave_one() -> None:
    unexpected = results(spatial_join=Timing(1, (5, 7)))
    assert not unexpected.is_checked()
    unfinished = results(spatial_join=Timing(1, timed_out=True))
    unfinished.expected = (5, 7)
    assert not unfinished.is_checked()


def test_one_wrong_run_among_several_differs() -> None:
    varying = results(spatial_join=engines.median([Timing(1, (5,)), Timing(1, (6,)), Timing(1, (5,))]))
    varying.expected = (5,)
    assert varying.differs(OURS)


@pytest.mark.parametrize(("sample", "differs"), [((7,), False), ((8,), True)])
def test_a_sample_checks_the_last_values(sample: tuple[int], differs: bool) -> None:
    sampled = results(spatial_join=Timing(1, (5, 7)), sedona=Timing(1, (6, 7)))
    sampled.expect_sample(sample)
    assert sampled.differs(OURS) is differs
    assert sampled.differs("sedona")


def test_patience_loses_neither_the_best_rival_nor_the_answer() -> None:
    bench = Bench([], Options(1, 100, "4MB", False, (), None), patience=3, cache=None, checks=True)
    assert bench.timeout("sedona", results(), needs_answer=False) == 100
    assert bench.timeout("duckdb", results(sedona=Timing(1)), needs_answer=False) == 3
    assert bench.timeout("duckdb", results(sedona=Timing(8)), needs_answer=False) == 8
    assert bench.timeout("postgis", results(sedona=Timing(1)), needs_answer=True) == 100
    assert bench.timeout("postgis", results(), needs_answer=False) == 3
    assert bench.timeout(OURS, results(postgis=Timing(1)), needs_answer=False) == 100


@pytest.mark.parametrize("rows", [200, 201, 203])
def test_the_twins_answer_is_that_of_brute_force(rows: int) -> None:
    points = [(i * twins.STEP_X % twins.SIDE, i * twins.STEP_Y % twins.SIDE) for i in range(rows)]
    moved = [(x + i % 4 * 0.2, y) for i, (x, y) in enumerate(points)]
    pairs = [(i, j) for i, a in enumerate(points) for j, b in enumerate(moved) if math.dist(a, b) <= 0.3]
    assert twins.answer(rows) == (len(pairs), sum(i for i, _ in pairs), sum(i != j for i, j in pairs))
