#!/usr/bin/env python3
"""Time grouped joins against the same aggregate without groups, in one process and with workers.

The last two keep only the ten largest groups, and are compared with counting all pairs.
Exits with 1 if the groups do not add up to that aggregate, or are not the largest.
"""

import argparse

import engines

IN_COUNTY = "county k JOIN ping p ON ST_Contains(k.geom, p.geom)"
NEAR = "place k JOIN ping p ON ST_DWithin(k.geom, p.geom, 0.1)"
NEAREST = "ping k, LATERAL (SELECT id FROM place ORDER BY geom <-> k.geom LIMIT 5) p WHERE k.id < 500000"
# The FROM clause and the keys.
GROUPED = {
    "pings in each county": (IN_COUNTY, "k.id"),
    "the same by shape, left join": (IN_COUNTY.replace("JOIN", "LEFT JOIN"), "k.id, k.geom"),
    "pings near each place": (NEAR, "k.id"),
    "buildings on each parcel": ("parcel k JOIN building p ON ST_Intersects(k.geom, p.geom)", "k.id"),
    "five neighbours of each ping": (NEAREST, "k.id"),
}
COUNTS = f"SELECT k.id, count(*) FROM {NEAR} GROUP BY 1"
LARGEST = {
    "ten places with most pings": f"{COUNTS} ORDER BY 2 DESC, 1 LIMIT 10",
    "the same by sj_top_k": "SELECT * FROM sj_top_k('TABLE place', 'TABLE ping', 10, 'dwithin', 0.1)",
}


def compare(name: str, queries: tuple[str, str], options: engines.Options) -> list[engines.Timing]:
    """Gives one timing of each query."""
    timings = [engines.in_turns(it, True, {"serial": 0, "parallel": options.workers}, options) for it in queries]
    cells = (
        f"{mode} {ours.seconds:.3f} / {timings[1][mode].seconds:.3f} s = {ours.seconds / timings[1][mode].seconds:.2f}"
        for mode, ours in timings[0].items()
    )
    print(f"{name:30}" + "   ".join(cells), flush=True)
    return [it["parallel"] for it in timings]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--work-mem", default="256MB")
    args = parser.parse_args()
    options = engines.Options(args.runs, 60, args.work_mem, default_settings=False, split=(), parquet=None)
    agrees = True
    for name, (source, keys) in GROUPED.items():
        whole = f"SELECT count(p.id) AS n, sum(p.id) AS ids FROM {source}"
        grouped, plain = compare(name, (f"SELECT sum(n), sum(ids) FROM ({whole} GROUP BY {keys}) g", whole), options)
        agrees &= grouped.answer == plain.answer
    checksum = "SELECT sum(id * n) FROM ({}) g(id, n)"
    with engines.connect({"work_mem": args.work_mem}) as db:
        expected = db.execute(checksum.format(f"SELECT * FROM ({COUNTS}) g ORDER BY 2 DESC, 1 LIMIT 10")).fetchone()
    for name, query in LARGEST.items():
        agrees &= compare(name, (checksum.format(query), f"SELECT count(*) FROM {NEAR}"), options)[0].answer == expected
    return int(not agrees)


if __name__ == "__main__":
    raise SystemExit(main())
