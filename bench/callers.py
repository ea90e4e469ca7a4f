"""Callers that take only the first rows of a query, and have no LIMIT to tell the planner so."""

from dataclasses import dataclass

# A function of each kind returns the rows that it took, so that they can be compared.
FUNCTIONS = {
    "into": "RETURNS text LANGUAGE plpgsql AS $$ DECLARE r record; BEGIN\n{sql}\nINTO r; RETURN r; END $$",
    "loop": "RETURNS text[] LANGUAGE plpgsql AS $$ DECLARE r record; taken text[]; BEGIN FOR r IN\n{sql}\n"
    "LOOP taken := taken || r::text; EXIT WHEN cardinality(taken) = {rows}; END LOOP; RETURN taken; END $$",
    "function": "RETURNS record LANGUAGE sql AS $$\n{sql}\n$$",
}
KINDS = (*FUNCTIONS, "cursor")


@dataclass(frozen=True)
class Caller:
    kind: str
    rows: int = 1  # that a loop or a cursor takes; the others take one

    def planned(self, sql: str) -> str:
        """What EXPLAIN is asked about. A cursor's query is planned for a fast start."""
        return f"DECLARE c CURSOR FOR {sql}" if self.kind == "cursor" else sql

    def commands(self, sql: str) -> tuple[str, str]:
        """What must run first, and the call."""
        if self.kind == "cursor":
            return "", f"{self.planned(sql)};\nFETCH {self.rows} FROM c;\nCLOSE c"
        return f"CREATE FUNCTION caller() {FUNCTIONS[self.kind].format(sql=sql, rows=self.rows)}", "SELECT caller()"


def parse(text: str) -> Caller:
    kind, _, rows = text.partition(" ")
    if kind not in KINDS:
        raise ValueError(f"unknown caller {kind!r}; choose from {', '.join(KINDS)}")
    return Caller(kind, int(rows or 1))
