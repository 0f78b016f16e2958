//! The library's sorts and queues, against Rust's.

use std::collections::{BTreeSet, VecDeque};

use fastrand::Rng;

use crate::sizes::size;
use crate::{load, outcome, schedules};

pub fn list<T>(items: impl IntoIterator<Item = T>, text: impl FnMut(T) -> String) -> String {
    format!("[{}]", items.into_iter().map(text).collect::<Vec<_>>().join(","))
}

/// Terms in the standard order, in groups that are sorted in ways of their own.
const KEYS: [&[&str]; 9] = [
    &["-2.5e20", "-1.5", "-0.0", "0.0", "0.25"],
    &["0.5", "1.0", "1", "1.5", "9007199254740992.0", "9007199254740992", "9007199254740993"],
    &["9007199254740994", "9007199254740995", "1152921504606846975"],
    &["1152921504606846976", "1.0e30"],
    &["''", "a", "abcdefgh", "abcdefgha", "abcdefghb", "b", "é"],
    &[r#""""#, r#""\0\""#, r#""abcdefgh""#, r#""abcdefgh!""#, r#""b""#, r#""é""#],
    &["f(f(-3))", "f(f(2))", "f(g(1))"],
    &[
        "[-1]",
        "[0]",
        "[0,0]",
        "[1,2,3,4,5,6,7,8]",
        "[1,2,3,4,5,6,7,8,0]",
        "[1,2,3,4,5,6,7,8,9]",
        "[254,9]",
        "[255,1]",
        "[256]",
        "[900,0]",
    ],
    &["p(-1,b)", "p(1,-2)", "p(1,2)", "p(2,1.5)", "p(2,a)", "p(2,[0])"],
];

#[test]
fn sorts_are_sorted_and_stable() {
    let program = load(":- set_prolog_flag(double_quotes, string). same(X, Y) :- true | Y = X.");
    for seed in 0..96 {
        let rng = &mut Rng::with_seed(seed);
        let group = KEYS[rng.usize(..KEYS.len())];
        let keys = if seed % 4 == 0 { KEYS.concat() } else { group[rng.usize(..2)..].to_vec() };
        let mut pairs = Vec::from_iter((0..size(rng, 0..90, 30, &[256, 1024])).map(|at| (rng.usize(..keys.len()), at)));
        // Some keys lack a part at first, and others are missing altogether.
        let is_late = seed % 3 == 0;
        let mut written = |key: usize| match rng.u32(..4) {
            0 if is_late && seed % 2 == 0 => format!("_K{key}"),
            _ if is_late && seed % 2 == 1 => format!("k(_K{key})"),
            _ => keys[key].into(),
        };
        let given = list(&pairs, |&(key, at)| format!("({})-{at}", written(key)));
        let later =
            String::from_iter(keys.iter().enumerate().map(|(at, key)| format!(", same({key}, _K{at})@lower_priority")));
        let goal = format!(
            "_Ps = {given}, keysort(_Ps, _A), sort(1, @>=, _Ps, _B), sort(1, @<, _Ps, _C), sort(1, @>, _Ps, _D), \
             msort(_Ps, _E), append([_A, _B, _C, _D, _E], _All), unzip(_All, _, Places), unzip(_Ps, _Ks, _), \
             sort(_Ks, _Set), unzip(_C, _Set, _){later}"
        );
        let mut descending = pairs.clone();
        pairs.sort_by_key(|pair| pair.0);
        descending.sort_by_key(|pair| std::cmp::Reverse(pair.0));
        let firsts = |pairs: &[(usize, usize)]| Vec::from_iter(pairs.chunk_by(|a, b| a.0 == b.0).map(|same| same[0]));
        let all = [&pairs[..], &descending, &firsts(&pairs), &firsts(&descending), &pairs].concat();
        let options = &schedules(seed)[seed as usize / 12 % 8];
        let expected = format!("Places = {}", list(all, |(_, at)| at.to_string()));
        assert_eq!(outcome(&program, &goal, options), expected, "seed {seed}");
    }
}

#[test]
fn queues_give_their_elements_in_turn() {
    let program = load(
        "run([push(P, X)|Steps], Queue0, Heap0, Seen) :- true |
             queue_push(X, Queue0, Queue), heap_push(P, X, Heap0, Heap), run(Steps, Queue, Heap, Seen).
         run([pop|Steps], Queue0, Heap0, Seen) :- true |
             queue_pop(Queue0, A), heap_pop(Heap0, B),
             (   A = some(X, Queue), B = some(_, Y, Heap) -> Seen = [X-Y|Later], run(Steps, Queue, Heap, Later)
             ;   A = none, B = none -> run(Steps, Queue0, Heap0, Seen)
             ).
         run([], Queue0, Heap0, Seen) :- true |
             queue_size(Queue0, N), heap_size(Heap0, N), queue_to_list(Queue0, Xs0), heap_to_list(Heap0, Pairs0),
             list_to_queue(Xs0, Queue), list_to_heap(Pairs0, Heap), queue_to_list(Queue, Xs), heap_to_list(Heap, Pairs),
             unzip(Pairs, _, Ys), zip(Xs, Ys, Seen).",
    );
    for seed in 0..32 {
        let (rng, mut queue, mut heap, mut seen) =
            (&mut Rng::with_seed(seed), VecDeque::new(), BTreeSet::new(), vec![]);
        let steps = list(0..rng.usize(..200), |element| {
            if rng.u32(..5) < 2 {
                seen.extend(queue.pop_front().zip(heap.pop_first()));
                return "pop".into();
            }
            let priority = rng.usize(..KEYS[8].len());
            queue.push_back(element);
            heap.insert((priority, element));
            format!("push({},{element})", KEYS[8][priority])
        });
        seen.extend(queue.into_iter().zip(heap));
        let goal = format!("queue_new(_Q), heap_new(_H), run({steps}, _Q, _H, Seen)");
        let expected = format!("Seen = {}", list(seen, |(first, (_, least))| format!("{first}-{least}")));
        assert_eq!(outcome(&program, &goal, &schedules(seed)[seed as usize % 8]), expected, "seed {seed}");
    }
}
