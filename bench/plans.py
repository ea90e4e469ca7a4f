#!/usr/bin/env python3
"""Time queries that are generated from a seed with the extension off, on and forced, and compare their answers.

The schema plans is filled on first use, and again for another data seed.
Exits with 1 if an answer differs or a query fails.
"""

import plan_queries
import plan_tables
import suite

TOLERATED = {"slower": 1 / 1000, "behind forced": 0.05}


def main() -> int:
    parser = suite.parser(__doc__, timeout=1, forced="auto")
    parser.add_argument("--seed", type=int, default=1, help="of the queries")
    parser.add_argument("--data-seed", type=int, default=1, help="of the tables, their indexes and their statistics")
    parser.add_argument("--count", type=suite.count, default=300)
    args = parser.parse_args()
    tables = plan_tables.draw(args.data_seed, args.scale)
    queries = [plan_queries.generate(tables, args.seed, number) for number in range(1, args.count + 1)]
    scripts = {plan_tables.SCHEMA: plan_tables.script(tables, args.data_seed)}
    print(f"Seed {args.seed}, data seed {args.data_seed}, scale {args.scale:g}.")
    return suite.run(suite.Suite(queries, scripts, enough=0.1, tolerated=TOLERATED), args)


if __name__ == "__main__":
    raise SystemExit(main())
