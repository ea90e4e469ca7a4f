#!/usr/bin/env python3
"""Compare each result of fast overlays with GEOS's, on the benchmark's real and generated tables.

Exits with 1 if one is invalid, is of another type, or is farther from GEOS's than docs/overlay.md allows.
"""

import argparse

import engines
import report

PAIRS = {
    "counties": "county a JOIN county2010 b ON ST_Intersects(a.geom, b.geom)",
    "neighbours": "county a JOIN county b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id",
    "rivers": "river a JOIN county b ON ST_Intersects(a.geom, b.geom)",
    "lots": "lot a JOIN lot b ON ST_Intersects(a.geom, b.geom) AND a.id < b.id",
    "buildings": "building a JOIN parcel b ON ST_Intersects(a.geom, b.geom)",
}
OVERLAYS = ["ST_Intersection", "ST_Difference", "ST_SymDifference", "ST_Union"]
# Any negative grid size means none, but only the default is taken over. GEOS's own crossings are off by an ulp
# or so, which the bounds allow for. Equal areas and outlines stand in for the area between the results, since
# GEOS cannot compute that reliably.
CHECK = """
SELECT count(*), sum((NOT ST_IsValid(ours, 0))::int), sum((GeometryType(ours) <> GeometryType(geos))::int),
       sum((abs(ST_Area(ours) - ST_Area(geos)) > 1e-9 * least(ST_Area(a), ST_Area(b)) + ulp * ST_Perimeter(geos)
            OR abs(ST_Length(ours) - ST_Length(geos)) > 1e-9 * ST_Length(geos) + 100 * ulp
            OR abs(ST_Perimeter(ours) - ST_Perimeter(geos)) > 1e-6 * ST_Perimeter(geos))::int)
FROM (SELECT a.geom AS a, b.geom AS b, {overlay}(a.geom, b.geom) AS ours, {overlay}(a.geom, b.geom, -2) AS geos,
             1e-15 * (abs(ST_XMin(a.geom)) + abs(ST_YMin(a.geom))) AS ulp
      FROM {pairs} OFFSET 0) q
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PAIRS, nargs="+", default=list(PAIRS))
    args = parser.parse_args()
    results = faults = 0
    report.line("", ["results", "invalid", "other type", "too far"])
    with engines.connect({"spatial_join.overlay": "fast", "work_mem": "256MB"}) as db:
        for name in args.only:
            for overlay in OVERLAYS:
                sql = CHECK.format(overlay=overlay, pairs=PAIRS[name])
                count, *wrong = db.execute(sql).fetchall()[0]
                report.line(f"{name} {overlay[3:]}", [str(it) for it in (count, *wrong)])
                results, faults = results + count, faults + sum(wrong)
    print(f"{results} results, {faults} faults")
    return int(faults > 0 or results == 0)


if __name__ == "__main__":
    raise SystemExit(main())
