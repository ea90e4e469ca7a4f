"""What a plan shows about our node."""

from collections.abc import Iterator

from .session import Plan

PROPERTIES = ("Algorithm", "Join Type", "Build Side", "Spatial Cond")
SIDED_JOINS = ("Left", "Semi", "Anti")  # a right join shows as Left
STOCK_JOINS = ("Nested Loop", "Hash Join", "Merge Join")
STAND_INS = ("sj_prepared", "sj_memoized", "sj_fast_union", "sj_fast_unary_union")
# They need an index, or ST_Intersects in the plane.
CONDITIONAL_ALGORITHMS = ("sisj", "stj", "sam", "trapezoid", "tjoin")


def nodes(plans: list[Plan]) -> Iterator[Plan]:
    for plan in plans:
        yield plan
        yield from nodes(plan.get("Plans", []))


def our_nodes(plans: list[Plan], name: str = "SpatialJoin") -> list[Plan]:
    return [node for node in nodes(plans) if node.get("Custom Plan Provider") == name]


def joins_in(node: Plan) -> int:
    """A multiway node stands for several."""
    if node.get("Algorithm") != "multiway":
        return 1
    return sum(child["Parent Relationship"] not in ("InitPlan", "SubPlan") for child in node["Plans"]) - 1


def check_plans(plans: list[Plan], joins: int, lookups: int, is_declined: bool = False) -> str | None:
    ours = our_nodes(plans)
    if is_declined and ours:
        return "a SpatialJoin node, in a query that must be left to PostgreSQL"
    for name, wanted in (("SpatialJoin", joins), ("SpatialLookup", lookups)):
        if (found := sum(map(joins_in, our_nodes(plans, name)))) < wanted:
            return f"{found} {name} nodes instead of {wanted}, among {[n['Node Type'] for n in nodes(plans)]}"
    missing = [name for node in ours for name in PROPERTIES if name not in node]
    return f"the node lacks the properties {missing}" if missing else None


def check_algorithm(plans: list[Plan], wanted: str) -> str | None:
    planned = [node.get("Original Algorithm", node["Algorithm"]) for node in our_nodes(plans)]
    is_right = planned == [wanted] or (len(planned) == 1 and wanted in CONDITIONAL_ALGORITHMS)
    return None if is_right else f"the algorithms {planned} instead of {wanted}"


def lookup_situations(plans: list[Plan]) -> set[str]:
    reached = set()
    for node in our_nodes(plans, "SpatialLookup"):
        reached.add("lookup")
        if node.get("Disk Usage"):
            reached.add("lookup on disk")
        if node.get("Lookups"):
            reached.add("lookup loaded" if "Loaded After" in node else "lookup not loaded")
    for node in nodes(plans):
        if our_nodes(node.get("Plans", []), "SpatialLookup"):
            if node.get("Workers Launched"):
                reached.add("lookup in workers")
            if node["Node Type"] == "Nested Loop":
                reached.add("lookup under a loop")
    return reached


def switch_situations(plans: list[Plan]) -> set[str]:
    reached = set()
    for node in our_nodes(plans):
        if node.get("Dropped Batches"):
            reached.add("dropped batch")
        if node.get("Way", "Stock") != "Stock":
            stock = next(it for it in nodes(node["Plans"]) if it["Node Type"] in STOCK_JOINS)
            way = node["Way"].lower()
            reached |= {"switch", f"{way} after {stock['Node Type']}", f"{way} for {stock['Join Type']}"}
            reached |= {f"{way} by {node['Algorithm']}", *[f"{way} in workers"] * node["Parallel Aware"]}
    return reached


def situations(plans: list[Plan]) -> set[str]:
    reached = lookup_situations(plans) | switch_situations(plans)
    reached |= {name for name in STAND_INS if name in str(plans)}
    for node in our_nodes(plans):
        kind = node["Join Type"]
        reached.add("join")
        reached.add(f"{kind} join" + f" built on {node['Build Side']}" * (kind in SIDED_JOINS))
        reached.add(f"algorithm {node['Algorithm']}")
        shown = {
            "change of algorithm": node.get("Original Algorithm"),
            "rows fetched through an index": node.get("Heap Fetches"),
            "largest groups": node.get("Largest Groups"),
            "spill": node.get("Disk Usage"),
            "pairs settled natively": node.get("Settled Natively"),
            "pairs rechecked": node.get("Rechecked"),
            "rescan": node.get("Actual Loops", 0) > 4,  # more than the processes of a parallel plan
        }
        reached |= {name for name, value in shown.items() if value}
    for node in nodes(plans):
        reached |= {name.lower() for name in ("Prepared Calls", "Fast Overlays") if name in node}
        below = our_nodes(node.get("Plans", []))
        if any(join.get("Rows Aggregated in Join") for join in node.get("Plans", [])):
            reached.add(f"aggregated for a {'hash' if node['Strategy'] == 'Hashed' else 'sorted group'}")
        if node["Node Type"] == "Append" and len(below) > 1:
            reached.add("partition-wise join")
        if below and node.get("Workers Launched"):
            reached.add("parallel workers")
            if any(join.get("Disk Usage") for join in below):
                reached.add("parallel spill")
    return reached


def required_situations(algorithms: list[str]) -> set[str]:
    return {
        *(f"algorithm {name}" for name in algorithms if name != "auto"),
        *(f"{kind} join built on {side}" for kind in SIDED_JOINS for side in ("Outer", "Inner")),
        *("Inner join", "Full join", "partition-wise join", "change of algorithm"),
        *("spill", "parallel workers", "parallel spill", "rescan", "pairs settled natively", "pairs rechecked"),
        "rows fetched through an index",
    }
