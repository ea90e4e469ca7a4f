"""The settings under which a case runs."""

from random import Random

Settings = dict[str, str]

# The clause alone defines the answer. GiST departs from it for EMPTY under ~, @ and ~=, so stock
# uses no index unless a case asks for one.
STOCK: Settings = {
    "spatial_join.enabled": "off",
    "enable_indexscan": "off",
    "enable_bitmapscan": "off",
    "max_parallel_workers_per_gather": "0",
}
DISABLED: Settings = {"spatial_join.enabled": "off"}
ENABLED: Settings = {"spatial_join.enabled": "on"}
FORCED: Settings = {"spatial_join.enabled": "on", "spatial_join.force": "on"}
LEFT_ALONE: Settings = {"spatial_join.force": "off", "spatial_join.algorithm": "auto"}
FREE_WORKERS: Settings = {"parallel_setup_cost": "0", "parallel_tuple_cost": "0", "min_parallel_table_scan_size": "0"}


def draw_settings(rng: Random, algorithms: list[str]) -> Settings:
    settings = {
        "work_mem": rng.choice(["64kB", "64kB", "100kB", "256kB", "1MB", "4MB", "64MB"]),
        "hash_mem_multiplier": rng.choice(["1", "2"]),
        "max_parallel_workers_per_gather": rng.choice(["0", "0", "0", "1", "2", "3"]),
        # Counting rows is another code path, in workers above all.
        "auto_explain.log_analyze": rng.choice(["on", "on", "off"]),
    }
    if settings["max_parallel_workers_per_gather"] != "0":
        settings |= FREE_WORKERS | {
            "parallel_leader_participation": rng.choice(["on", "off"]),
            # At 0, a parallel plan gets no workers.
            "max_parallel_workers": rng.choice(["8"] * 7 + ["0"]),
        }
    return settings | {"spatial_join.algorithm": rng.choice(algorithms)}


def switching(rng: Random, after: int) -> Settings:
    """Leave stock's way after so many outer rows, in any of the ways that src/executor/join/script.rs lists."""
    return {"spatial_join.switch_after": str(after), "spatial_join.debug_switch": str(rng.randrange(13 * 32))}


def draw_switch(rng: Random) -> Settings:
    """Mostly at a row that the case names, which is seldom beyond the last. Otherwise the clock decides."""
    return switching(rng, rng.choice([0, 1, 2, 3, 7, 20, 50, 10**6])) if rng.random() < 0.85 else {}


def draw_variants(rng: Random, algorithms: list[str]) -> list[Settings]:
    """Each algorithm that compares shapes: with the least memory, with more, and in workers."""
    return [
        FREE_WORKERS
        | {
            "spatial_join.algorithm": algorithm,
            "work_mem": memory,
            "hash_mem_multiplier": "1",
            "max_parallel_workers_per_gather": workers,
            # On tables this small, the leader would be done before a worker has started.
            "parallel_leader_participation": "off",
            "auto_explain.log_analyze": "on",
        }
        for algorithm in algorithms
        if algorithm not in ("auto", "direction", "keyed", "nearest", "multiway")
        for memory, workers in (("64kB", "0"), (rng.choice(["256kB", "64MB"]), "0"), (rng.choice(["64kB", "4MB"]), "2"))
    ]


def set_statements(settings: Settings) -> list[str]:
    return [f"SET {name} = '{value}'" for name, value in settings.items()]
