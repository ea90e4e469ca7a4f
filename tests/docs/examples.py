"""Run the SQL examples of the README and docs/, each page in a copy of the demo's database.

A block is skipped if the line before it is `<!-- not run -->`. Where a `text` block follows directly,
it must agree: each line of a result table is printed, and each of a plan is printed in the same order.
In a plan, numbers may differ, and what follows `<-` is a remark.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLE = re.compile(r"(<!-- not run -->\n)?^```sql\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.S | re.M)
OUR_NODE = "Custom Scan (Spatial"
SEPARATOR = "-- next example --"


def psql(database: str, script: str) -> subprocess.CompletedProcess[str]:
    command = [sys.argv[1], "-Xq", "-v", "ON_ERROR_STOP=1", "-d", database]
    return subprocess.run(command, input=script, text=True, capture_output=True)


def lines(text: str) -> set[str]:
    return {re.sub(r"\s+", "", line) for line in text.splitlines() if line.strip("-+ .")}


def plan_lines(text: str) -> list[str]:
    bare = (re.sub(r"\s<- .*|->|[\d.]+|\s", "", line) for line in text.splitlines())
    return [line for line in bare if line]


def disagreement(shown: str, output: str) -> set[str]:
    if OUR_NODE in shown:
        # Each search consumes the printed lines up to the one that it finds.
        printed = iter(plan_lines(output))
        return {line for line in plan_lines(shown) if line not in printed}
    return lines(shown) - lines(output) if re.search(r"^-+(\+-+)*$", shown, re.M) else set()


def check(examples: list[tuple[str, str]]) -> str | None:
    """What is wrong with one page."""
    psql("template1", "DROP DATABASE IF EXISTS page; CREATE DATABASE page TEMPLATE postgres").check_returncode()
    # A join that is not taken might otherwise run for hours.
    psql("page", "ALTER DATABASE page SET statement_timeout = '5min'").check_returncode()
    result = psql("page", f"\\echo {SEPARATOR}\n".join(sql for sql, _ in examples))
    if result.returncode:
        return result.stderr
    for (sql, shown), output in zip(examples, result.stdout.split(SEPARATOR), strict=True):
        if missing := disagreement(shown, output):
            return f"{sql}\ndoes not print {sorted(missing)}, but\n{output}"
    return None


def main() -> int:
    passed = failed = 0
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        if examples := [(sql, shown) for skipped, sql, shown in EXAMPLE.findall(page.read_text()) if not skipped]:
            problem = check(examples)
            print(f"{page.relative_to(ROOT)}: {problem or 'ok'} ({len(examples)} examples)", flush=True)
            passed, failed = passed + (not problem), failed + bool(problem)
    print(f"docs: {passed} passed, {failed} failed")
    return int(failed > 0 or passed == 0)


if __name__ == "__main__":
    raise SystemExit(main())
