#!/usr/bin/env python3
"""Time the statements in sql/ with the extension off and on, and compare their answers.

Run load.py first. The schemas field, cases and tracks are filled on first use.
Exits with 1 if an answer differs or a statement fails.
"""

from pathlib import Path

import statements
import suite

FOLDER = Path(__file__).with_name("sql")
# Each file of statements, its schema, and the script that fills the schema.
GROUPS = [
    ("forms.sql", "field", "field_tables.sql"),
    ("traps.sql", "field", "field_tables.sql"),
    ("cases.sql", "cases", "case_tables.sql"),
    ("tracks.sql", "tracks", "track_tables.sql"),
]


def read_suite() -> suite.Suite:
    listed = [statement for file, schema, _ in GROUPS for statement in statements.read(FOLDER / file, schema)]
    scripts = {schema: (FOLDER / script).read_text() for _, schema, script in GROUPS}
    return suite.Suite(listed, scripts, enough=2, tolerated={})


if __name__ == "__main__":
    raise SystemExit(suite.run(read_suite(), suite.parser(__doc__, timeout=60, forced="").parse_args()))
