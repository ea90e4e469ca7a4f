#!/usr/bin/env python3
"""Time the statements in sql/ with the extension off and on, and compare their answers.

Run load.py first. The statements' schemas are filled on first use.
Exits with 1 if an answer differs or a statement fails.
"""

import schemas
import statements
import suite

FOLDER = schemas.FOLDER
FIELD_TABLES = ("field_tables.sql", "production_tables.sql")
# Each file of statements, its schema, and the scripts that fill the schema.
GROUPS = [
    ("forms.sql", "field", FIELD_TABLES),
    ("traps.sql", "field", FIELD_TABLES),
    ("cases.sql", "cases", ("makers.sql", "case_tables.sql")),
    ("tracks.sql", "tracks", ("track_tables.sql",)),
    ("production.sql", "field", FIELD_TABLES),
    ("surprises.sql", "surprises", ("makers.sql", "surprise_tables.sql")),
]


def read_suite() -> suite.Suite:
    listed = [statement for file, schema, _ in GROUPS for statement in statements.read(FOLDER / file, schema)]
    scripts = {schema: schemas.read_script(files) for _, schema, files in GROUPS}
    return suite.Suite(listed, scripts, enough=2, tolerated={})


if __name__ == "__main__":
    raise SystemExit(suite.run(read_suite(), suite.parser(__doc__, timeout=60, forced="").parse_args()))
