//! The library's sorts and maps, against Rust's.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load};

const CHANGES: &str = "
    change(put(K, V), Map0, Map) :- true | map_put(K, V, Map0, Map).
    change(delete(K), Map0, Map) :- true | map_delete(K, Map0, Map).

    % Fails unless every size is right and every node is in balance.
    weight(tip, W) :- true | W = 1.
    weight(bin(Size, _, _, L, R), W) :- true | weight(L, WL), weight(R, WR), balanced(WL, WR, Size, W).
    balanced(WL, WR, Size, W) :- WL =< 3 * WR, WR =< 3 * WL, Size + 1 =:= WL + WR | W := WL + WR.";

pub fn list<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(text).collect::<Vec<_>>().join(","))
}

#[test]
fn maps_hold_what_was_put_and_stay_balanced() {
    let program = load(CHANGES);
    for seed in 0..150 {
        let (rng, mut model) = (&mut Rng::with_seed(seed), BTreeMap::new());
        let changes = Vec::from_iter((0..size(rng, 0..300, 30, &[1024, 5000]) as u32).map(|value| {
            let key = if seed % 2 == 0 { rng.u32(..60) } else { value };
            if rng.u32(..3) == 0 {
                model.remove(&(key / 2));
                return format!("delete({})", key / 2);
            }
            model.insert(key, value);
            format!("put({key},{value})")
        }));
        let goal = format!(
            "map_new(_E), foldl(change, {}, _E, _M), weight(_M, _), map_to_list(_M, L), map_size(_M, N), map_get(7, _M, no, V)",
            list(changes, |change| change)
        );
        let (pairs, seventh) = (list(&model, |(key, value)| format!("{key}-{value}")), model.get(&7));
        let expected = format!("L = {pairs}, N = {}, V = {}", model.len(), seventh.map_or("no".into(), u32::to_string));
        assert_eq!(common_outcome(&program, &goal), expected, "seed {seed}");
    }
}

#[test]
fn sorts_are_sorted_and_keysort_is_stable() {
    let program = load("");
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let mut pairs: Vec<_> =
            (0..size(rng, 0..80, 12, &[256, 1024, 8192])).map(|index| (rng.u32(..20), index)).collect();
        let texts = |pairs: &[(u32, usize)]| {
            (list(pairs, |(key, _)| key.to_string()), list(pairs, |(key, index)| format!("{key}-{index}")))
        };
        let (keys, keyed) = texts(&pairs);
        let goal = format!("sort({keys}, A), msort({keys}, B), keysort({keyed}, C)");
        pairs.sort_by_key(|pair| pair.0);
        let ((keys, keyed), set) = (texts(&pairs), BTreeSet::from_iter(pairs.iter().map(|pair| pair.0)));
        assert_eq!(
            common_outcome(&program, &goal),
            format!("A = {}, B = {keys}, C = {keyed}", list(set, |key| key.to_string()))
        );
    }
}
