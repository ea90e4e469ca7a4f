//! Tapes that grow side by side in one file.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spatial_join_engine::geometry::BBox;
use spatial_join_engine::storage::{RecordBuf, TapeWriter};

use crate::support::host::{Folder, env_in};

/// Records of one length, in whose payload the first `changing` words differ from one to the next.
#[derive(Clone, Copy, Debug)]
struct Stretch {
    records: usize,
    payload_words: usize,
    changing: usize,
}

/// Deals out the records to the tapes, and checks that each gives its own back. Returns their size.
fn round_trip(folder: &Arc<Folder>, runs: &[Stretch], tapes: usize, page_bytes: usize) -> usize {
    let env = env_in(folder, 64 << 20, None);
    let file = env.files.create();
    let mut writers =
        Vec::from_iter((0..tapes).map(|_| TapeWriter::on_disk(&env, &file, page_bytes)));
    let (mut expected, mut row) = (vec![Vec::new(); tapes], RecordBuf::default());
    for (id, run) in runs.iter().flat_map(|run| vec![run; run.records]).enumerate() {
        let payload = row.start(BBox::new(id as f32, 0.0, id as f32, 1.0), 0, run.payload_words);
        for (at, word) in payload.iter_mut().enumerate() {
            *word = (at + if at < run.changing { id << 32 } else { 0 }) as u64;
        }
        row.set_id(id as u64);
        writers[id % tapes].push(&env, row.record());
        expected[id % tapes].extend_from_slice(row.record().words());
    }
    for (number, (writer, expected)) in writers.into_iter().zip(&expected).enumerate() {
        let tape = writer.finish(&env);
        let mut words = Vec::new();
        tape.for_each(&env, |record| words.extend_from_slice(record.words()));
        assert!(&words == expected, "tape {number} differs");
    }
    expected.iter().map(|words| size_of_val(&words[..])).sum()
}

fn run() -> impl Strategy<Value = Stretch> {
    let many = (0..6000_usize, 0..12_usize, 0..12_usize);
    let large = (1..9_usize, 500..12_000_usize, 0..12_000_usize);
    prop_oneof![4 => many, 1 => large].prop_map(|(records, payload_words, changing)| Stretch {
        records,
        payload_words,
        changing,
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(17),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn tapes_give_back_their_records(runs in vec(run(), 0..8), tapes in 1..4_usize, page in 12..17_usize) {
        round_trip(&Arc::default(), &runs, tapes, 1 << page);
    }
}

#[test]
fn repeated_words_are_not_written_and_most_pages_are_asked_for_ahead() {
    for tapes in [1, 3] {
        let folder = Arc::new(Folder::default());
        let points = Stretch { records: 200_000, payload_words: 7, changing: 3 };
        let bytes = round_trip(&folder, &[points], tapes, 32 << 10);
        let written = folder.bytes_written.load(SeqCst);
        assert!(written < bytes * 2 / 3, "{written} of {bytes} bytes were written");
        let prefetched = folder.bytes_prefetched.load(SeqCst);
        assert!(
            (written * 3 / 4..written * 5 / 4).contains(&prefetched),
            "{prefetched} of {written}"
        );
    }
}
