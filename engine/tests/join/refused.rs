//! Memory that the system refuses unwinds with `OutOfMemory`, and never aborts the process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::rc::Rc;

use spatial_join_engine::algorithms::{Algorithm, Source};
use spatial_join_engine::alloc::{self, Grow, OutOfMemory};
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::join::{Join, JoinKind};
use spatial_join_engine::side::Both;

use crate::support::host::env;
use crate::support::table::source_from;

fn refused_bytes<T>(work: impl FnOnce() -> T) -> usize {
    let payload = catch_unwind(AssertUnwindSafe(work)).err().expect("nothing was refused");
    payload.downcast::<OutOfMemory>().expect("another panic").bytes
}

#[test]
fn a_refusal_tells_the_size() {
    assert_eq!(refused_bytes(|| alloc::filled(0_u64, 1 << 57)), 1 << 60);
    assert_eq!(refused_bytes(|| alloc::collect(0..1_u64 << 57)), 1 << 60);
    assert_eq!(refused_bytes(|| vec![1_u32].checked_reserve(usize::MAX)), usize::MAX);
}

/// Endless rows of so many words.
fn endless(words: usize) -> Box<dyn Source> {
    source_from(move |row| {
        row.start(BBox::EVERYWHERE, 0, words);
        true
    })
}

/// The test runs itself again, in a process whose address space is far below the join's limit.
#[test]
fn a_join_unwinds_when_the_address_space_ends() {
    if std::env::var_os("IS_CONFINED").is_none() {
        let script = r#"ulimit -v 250000 && exec "$0" a_join_unwinds_when_the_address_space_ends"#;
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).arg(std::env::current_exe().unwrap()).env("IS_CONFINED", "1");
        let output = shell.output().unwrap();
        return assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    }
    for (algorithm, words) in
        Algorithm::on_boxes().zip([1 << 20, 1 << 17, 1 << 30].into_iter().cycle())
    {
        let env = env(usize::MAX);
        let sources = Both::from_fn(|_| endless(words));
        let start =
            || Join::start(Rc::clone(&env), algorithm.method().unwrap(), JoinKind::Inner, sources);
        assert!(refused_bytes(start) >= 8 * words);
        assert_eq!(env.budget.used(), 0);
    }
}
