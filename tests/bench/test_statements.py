"""The files of statements, and choosing among them."""

import pytest

import field
import statements

TEXT = """-- A title.

-- name: first
SELECT 1;

-- A remark.
-- name: second
-- set: work_mem = '1MB'
-- gain: 5
-- rival: DROP INDEX a
-- rival: DROP INDEX b
SELECT
  2;
"""
LISTED = statements.parse(TEXT, "one", "s") + statements.parse("-- name: third\nSELECT 3;\n", "two", "s")


def test_notes_belong_to_their_statement() -> None:
    first, second, _ = LISTED
    assert (first.sql, first.settings, first.gain, first.rivals) == ("SELECT 1", {}, None, ())
    assert (second.sql, second.settings, second.gain) == ("SELECT\n  2", {"work_mem": "'1MB'"}, 5)
    assert second.rivals == ("DROP INDEX a", "DROP INDEX b")


def test_an_unknown_note_is_refused() -> None:
    with pytest.raises(ValueError, match="gian"):
        statements.parse("-- name: a\n-- gian: 2\nSELECT 1;\n", "g", "s")


@pytest.mark.parametrize(
    ("text", "numbers"), [("third,1", [1, 3]), ("one", [1, 2]), ("3..second", [2, 3]), ("2,second", [2])]
)
def test_choosing(text: str, numbers: list[int]) -> None:
    assert [number for number, _ in statements.choose(LISTED, text)] == numbers


@pytest.mark.parametrize("text", ["0", "4", "fourth", "1..", ""])
def test_choosing_what_is_not_there(text: str) -> None:
    with pytest.raises(ValueError, match="no statement"):
        statements.choose(LISTED, text)


def test_every_statement_of_the_field_suite_is_read_under_a_name_of_its_own() -> None:
    written = sum((field.FOLDER / file).read_text().count("-- name: ") for file, _, _ in field.GROUPS)
    assert len({statement.name for statement in field.read_suite().statements}) == written
