#!/usr/bin/env python3
"""Time clipping, erasing and dissolving under spatial_join.overlay = fast, beside PostGIS and the peers."""

import run


def main() -> int:
    workloads = run.read_workloads("overlays.toml")
    return run.run(workloads, run.parse_arguments(workloads))


if __name__ == "__main__":
    raise SystemExit(main())
