// Every kind of value passes through a record unchanged.

/// Joins a few rows of `columns` to themselves, and counts those that come out as they went in.
fn unchanged_rows(columns: &str) -> i64 {
    Spi::run(&format!(
        "CREATE VIEW input AS SELECT n, box(point(n, n)) AS box, {columns} FROM generate_series(1, 300) n OFFSET 0;
         SET work_mem = '64kB'"
    ))
    .unwrap();
    // Stock has no plan for this join at all, so it can only be ours.
    let query = "SELECT count(*) FROM (SELECT a.* FROM input a FULL JOIN input b ON a.box && b.box OFFSET 0) joined
                 WHERE joined::text IN (SELECT input::text FROM input)";
    Spi::get_one(query).unwrap().unwrap()
}

#[pg_test]
fn null_flags_span_several_words() {
    let columns: Vec<String> =
        (2..150).map(|column| format!("nullif(n % {column}, 0) AS c{column}")).collect();
    assert_eq!(unchanged_rows(&columns.join(", ")), 300);
}

#[pg_test]
fn values_of_every_length_and_alignment_survive() {
    let columns = "n % 2 = 0 AS flag, n::int2 AS small, -n / 7.0::float8 AS wide, md5(n::text)::uuid AS id,
                   format('(%s,1)', n)::tid AS place, n::text::name AS label, repeat('x', n) AS short,
                   CASE WHEN n % 50 = 0 THEN repeat(md5(n::text), 3000) END AS huge";
    assert_eq!(unchanged_rows(columns), 300);
}

#[pg_test]
fn an_expanded_value_is_flattened() {
    assert_eq!(
        unchanged_rows("array_append(array_fill(n::text, ARRAY[n % 9]), 'last') AS list"),
        300
    );
}
