"""The workloads that PyCanopy can express. It has no SQL, so each is a function of its tables' frames.

It joins points with points or polygons, and a table of polygons with itself. Shapes are decoded
before the clock starts. Each run gets new frames, so their indexes are built inside the time, as ours are.
"""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pycanopy
import pyproj
from pycanopy import SpatialFrame, agg

Row = Iterable[Any]

QUERIES: dict[str, Callable[..., Row]] = {}
POINT_BYTES = 21
SPHERE_ERROR = 0.006  # A distance on the sphere is within this share of the one on the spheroid.
ID, RIGHT_ID = pl.col("id").cast(pl.Int64), pl.col("right_id").cast(pl.Int64)


class Canopy:
    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self.tables: dict[str, pl.DataFrame] = {}

    def load(self, table: str, file: Path) -> None:
        self.files[table] = file

    def frame(self, table: str) -> SpatialFrame:
        if table not in self.tables:
            self.tables[table] = with_coordinates(pl.read_parquet(self.files[table]))
        rows = self.tables[table]
        return SpatialFrame(rows, "x", "y") if "x" in rows.columns else SpatialFrame.from_wkb_polygons(rows, "wkb")

    def prepare(self, workload: str, sql: str, tables: list[str]) -> Callable[[], Row] | None:
        if workload not in QUERIES:
            return None
        return partial(QUERIES[workload], *map(self.frame, dict.fromkeys(tables)))


def with_coordinates(rows: pl.DataFrame) -> pl.DataFrame:
    """Points become two columns: `x` and `y` for `wkb`, and `NAME_x` and `NAME_y` for another."""
    for column in rows.select(pl.col(pl.Binary)):
        if column.bin.size().max() == POINT_BYTES:
            prefix = "" if column.name == "wkb" else f"{column.name}_"
            x, y = pycanopy.wkb_points_to_xy(column)
            rows = rows.drop(column.name).with_columns(pl.Series(f"{prefix}x", x), pl.Series(f"{prefix}y", y))
    return rows.rechunk()


def query(function: Callable[..., Row]) -> Callable[..., Row]:
    QUERIES[function.__name__] = function
    return function


def checksum(rows: pl.DataFrame, *terms: pl.Expr) -> Row:
    sums = [term.sum().alias(f"sum{number}") for number, term in enumerate(terms)]
    return [round(value) for value in rows.select(pl.len(), *sums).row(0)]


def ids(join: Any) -> pl.DataFrame:
    return join.select("id", "right_id").collect()


@query
def point_in_county(points: SpatialFrame, polygons: SpatialFrame) -> Row:
    return checksum(ids(polygons.lazy().within_join(points.df, "x", "y")), ID % 1000 + RIGHT_ID)


QUERIES["point_in_continent"] = point_in_county


@query
def ping_near_place(ping: SpatialFrame, place: SpatialFrame) -> Row:
    return checksum(ids(place.lazy().within_distance_join(ping.df, "x", "y", 0.02)), ID % 1000 + RIGHT_ID % 1000)


@query
def ping_offshore(ping: SpatialFrame, state: SpatialFrame) -> Row:
    ashore = state.lazy().within_join(ping.df, "x", "y").select("id").collect()
    # An id is its row's position, which makes the cheapest anti join.
    is_offshore = np.ones(len(ping.df), bool)
    is_offshore[ashore["id"].to_numpy()] = False
    return checksum(ping.df.select("id").filter(is_offshore), ID % 1000)


@query
def ping_near_place_metres(ping: SpatialFrame, place: SpatialFrame) -> Row:
    """PyCanopy measures on the sphere. PROJ settles the few pairs for which the spheroid could matter."""
    globe = SpatialFrame(place.df, "x", "y", coordinate_system="geographic")
    pairs = globe.lazy().within_distance_join(ping.df, "x", "y", 2000 * (1 + SPHERE_ERROR)).collect()
    ends = [pairs[name].to_numpy() for name in ("x", "y", "right_x", "right_y")]
    metres = np.array(pycanopy.point_distance(*ends, coordinate_system="geographic"))
    close = np.flatnonzero(metres > 2000 * (1 - SPHERE_ERROR))
    metres[close] = pyproj.Geod(ellps="WGS84").inv(*(end[close] for end in ends))[2]
    return checksum(pairs.select("id", "right_id").filter(metres <= 2000), ID % 1000 + RIGHT_ID % 1000)


@query
def nearest_place(ping: SpatialFrame, place: SpatialFrame) -> Row:
    tenth = ping.df.filter(pl.col("id") % 10 == 0)
    pairs = place.lazy().knn_join(tenth, "x", "y", 3).select("x", "y", "right_x", "right_y").collect()
    dx, dy = pl.col("x") - pl.col("right_x"), pl.col("y") - pl.col("right_y")
    return checksum(pairs, (dx * dx + dy * dy).sqrt() * 1000)


@query
def ping_near_county(ping: SpatialFrame, county: SpatialFrame) -> Row:
    return checksum(ids(county.lazy().polygon_within_distance_join(ping.df, "x", "y", 0.02)), ID % 1000 + RIGHT_ID)


@query
def building_self(building: SpatialFrame) -> Row:
    # The frame's own method would also compute the area of each overlap.
    both = building.df["id"].to_numpy()[building.engine.polygon_intersects_self_join()]
    return len(both) // 2, (both % 1000).sum(dtype=np.int64)


# SpatialBench


def trips_by_zone(zone: SpatialFrame, trips: pl.DataFrame) -> pl.DataFrame:
    join = zone.lazy().within_join(trips.drop("id"), "x", "y")
    return join.group_by("id").agg(n=agg.count(), distance=agg.mean("distance"), seconds=agg.mean("seconds"))


def zone_checksum(groups: pl.DataFrame) -> Row:
    return checksum(groups, (ID % 1000 + 1) * pl.col("n"), pl.col("distance") * 1e6, pl.col("seconds"))


@query
def q2_trips_in_county(trip: SpatialFrame, zone: SpatialFrame) -> Row:
    county = zone.engine.subset(zone.df["name"].eq("Coconino").arg_true().to_list())
    inside = county.batch_contains(trip.df["x"].to_numpy(), trip.df["y"].to_numpy())[::2]
    return checksum(trip.df.select("id")[inside], ID % 1000)


@query
def q4_zones_of_top_tips(trip: SpatialFrame, zone: SpatialFrame) -> Row:
    top = trip.df.select("id", "tip", "x", "y").top_k(1000, by=["tip", "id"], reverse=[False, True]).drop("id")
    groups = zone.lazy().within_join(top, "x", "y").group_by("id").agg(n=agg.count())
    return checksum(groups, (ID % 1000 + 1) * pl.col("n"))


@query
def q6_zones_in_window(trip: SpatialFrame, zone: SpatialFrame) -> Row:
    return zone_checksum(trips_by_zone(zone.range_filter(-112.211, 34.4197, -111.311, 35.3197), trip.df))


@query
def q8_pickups_near_building(trip: SpatialFrame, footprint: SpatialFrame) -> Row:
    join = footprint.lazy().polygon_within_distance_join(trip.df.select("x", "y"), "x", "y", 0.0045)
    return checksum(join.group_by("id").agg(n=agg.count()), (ID % 1000 + 1) * pl.col("n"))


@query
def q9_building_overlap(footprint: SpatialFrame) -> Row:
    return checksum(footprint.intersects_pairs(), pl.col("iou") * 1000)


@query
def q10_trips_by_zone(trip: SpatialFrame, zone: SpatialFrame) -> Row:
    return zone_checksum(zone.df.select("id").join(trips_by_zone(zone, trip.df), on="id", how="left"))


@query
def q11_trips_across_zones(trip: SpatialFrame, zone: SpatialFrame) -> Row:
    starts = zone.lazy().within_join(trip.df.drop("id"), "x", "y").select("id", "dropoff_x", "dropoff_y")
    trips = starts.collect().rename({"id": "start"})
    pairs = zone.lazy().within_join(trips, "dropoff_x", "dropoff_y").select("start", "id").collect()
    return checksum(pairs.filter(pl.col("start") != pl.col("id")), pl.col("start") % 1000 + ID % 1000)


@query
def q12_nearest_buildings(trip: SpatialFrame, footprint: SpatialFrame) -> Row:
    join = footprint.lazy().polygon_knn_join(trip.df.select("x", "y", trip="id"), "x", "y", 5)
    means = join.group_by("trip").agg(mean=agg.mean("distance_to_polygon"))
    return checksum(means, pl.col("mean"), pl.col("mean").filter(pl.col("trip") % 500 == 0) * 1e6)
