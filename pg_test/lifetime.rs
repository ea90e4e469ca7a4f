// What a join holds outside PostgreSQL's memory contexts ends with the query, however that ends.

/// The bytes that `malloc` has handed out, to Rust and to memory contexts alike.
fn allocated_bytes() -> usize {
    #[repr(C)]
    struct MallocInfo([usize; 10]);
    unsafe extern "C" {
        fn mallinfo2() -> MallocInfo;
    }
    // SAFETY: glibc returns ten sizes, of which the fifth is mapped and the eighth is in use.
    let MallocInfo(sizes) = unsafe { mallinfo2() };
    sizes[4] + sizes[7]
}

/// Runs a spilling join that ends as `tail` says, and tells whether each repetition leaves memory.
fn leaks(tail: &str) -> bool {
    const REPEATS: usize = 100;
    Spi::run(&format!(
        "SET spatial_join.force = on; SET work_mem = '64kB'; SET jit = off;
         CREATE TABLE cell AS SELECT n, box(point(n % 40, n / 40)) AS box FROM generate_series(1, 1200) n;
         CREATE FUNCTION repeat_join(times int) RETURNS void LANGUAGE plpgsql AS $$
         BEGIN
             FOR run IN 1..times LOOP
                 BEGIN
                     PERFORM FROM cell a FULL JOIN cell b ON a.box && b.box {tail};
                 EXCEPTION WHEN division_by_zero THEN
                 END;
             END LOOP;
         END $$;
         SELECT repeat_join(10)"
    ))
    .unwrap();
    // The chunks that `malloc` caches count as in use, and take a while to reach their number.
    (0..6).all(|_| {
        let before = allocated_bytes();
        Spi::run(&format!("SELECT repeat_join({REPEATS})")).unwrap();
        allocated_bytes() >= before + REPEATS * NOISE_BYTES
    })
}

/// A join holds about 100 kB, and the smallest of its pages is 1 kB.
const NOISE_BYTES: usize = 400;

#[pg_test]
fn a_finished_join_leaves_no_memory() {
    assert!(!leaks(""));
}

#[pg_test]
fn a_join_that_is_cut_short_leaves_no_memory() {
    assert!(!leaks("LIMIT 1"));
}

#[pg_test]
fn a_join_that_fails_within_leaves_no_memory() {
    assert!(!leaks("AND 1 / (a.n + b.n - 1200) >= 0"));
}

#[pg_test]
fn a_join_that_fails_above_leaves_no_memory() {
    assert!(!leaks("HAVING sum(1 / (a.n - 600)) > 0"));
}
