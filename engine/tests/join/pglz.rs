//! Decompression, against a plain compressor.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use spatial_join_engine::Interrupts;
use spatial_join_engine::storage::pglz;

/// A byte, or a match of some length that reaches back some distance.
#[derive(Clone, Debug)]
enum Item {
    Literal(u8),
    Match(Index, usize),
}

fn items() -> impl Strategy<Value = Vec<Item>> {
    let length = prop_oneof![3..20_usize, 3..=273_usize];
    let matching = (any::<Index>(), length).prop_map(|(at, length)| Item::Match(at, length));
    vec(prop_oneof![3 => any::<u8>().prop_map(Item::Literal), 1 => matching], 0..200)
}

/// The compressed bytes, and what they stand for.
fn written(items: &[Item], reach: usize) -> (Vec<u8>, Vec<u8>) {
    let (mut compressed, mut plain) = (Vec::new(), Vec::new());
    for group in items.chunks(8) {
        let control = compressed.len();
        compressed.push(0);
        for (bit, item) in group.iter().enumerate() {
            match *item {
                Item::Match(at, length) if !plain.is_empty() => {
                    let distance = 1 + at.index(plain.len().min(reach));
                    compressed[control] |= 1 << bit;
                    compressed.push((distance >> 8 << 4 | (length - 3).min(15)) as u8);
                    compressed.push(distance as u8);
                    compressed.extend(length.checked_sub(18).map(|more| more as u8));
                    (0..length).for_each(|_| plain.push(plain[plain.len() - distance]));
                }
                Item::Match(..) => {
                    [&mut compressed, &mut plain].into_iter().for_each(|it| it.push(0))
                }
                Item::Literal(byte) => {
                    [&mut compressed, &mut plain].into_iter().for_each(|it| it.push(byte))
                }
            }
        }
    }
    (compressed, plain)
}

fn decompress(compressed: &[u8], length: usize) -> Option<Vec<u8>> {
    let mut out = vec![0; length + pglz::STEP];
    pglz::decompress(compressed, &mut out, length, Interrupts::NONE)
        .map(|()| out[..length].to_vec())
}

#[test]
fn a_match_must_start_in_what_has_been_written() {
    assert_eq!(decompress(&[0b10, 7, 0, 1], 4), Some(vec![7; 4]));
    assert_eq!(decompress(&[0b10, 7, 0, 2], 4), None);
    assert_eq!(decompress(&[0b10, 7, 0, 0], 4), None);
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn only_whole_data_of_the_right_length_is_read(items in items(), is_near: bool, cut: Index) {
        let (compressed, plain) = written(&items, if is_near { 20 } else { 4095 });
        prop_assert_eq!(decompress(&compressed, plain.len()), Some(plain.clone()));
        prop_assert_eq!(decompress(&compressed, plain.len() + 1), None);
        if !plain.is_empty() {
            prop_assert_eq!(decompress(&compressed, cut.index(plain.len())), None);
            prop_assert_eq!(decompress(&compressed[..cut.index(compressed.len())], plain.len()), None);
        }
    }

    #[test]
    fn any_bytes_give_the_length_or_nothing(bytes in vec(any::<u8>(), 0..40), length in 0..60_usize) {
        prop_assert!(decompress(&bytes, length).is_none_or(|it| it.len() == length));
    }
}
