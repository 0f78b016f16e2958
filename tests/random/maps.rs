//! Maps and sets against Rust's, with keys of every kind, and with old versions in use.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::library::list;
use crate::sizes::size;
use crate::{all_schedules, load, options, outcome, schedules};

const KINDS: usize = 9;
const REGISTERS: usize = 3;

/// A machine whose registers hold maps. Key number `I` is made anew for each use, and the kinds are in standard order.
const MACHINE: &str = "
    key(I, Key) :- Kind := I mod 9, N := 100000 + I // 9 | key(Kind, N, Key).
    key(0, N, Key) :- true | Key := N - 1000000.5.
    key(1, N, Key) :- true | Key = N.
    key(2, N, Key) :- true | Key := N << 70.
    key(3, N, Key) :- true | atom_concat(k, N, Key).
    key(4, N, Key) :- true | text_repeat(x, 140, Padding), text_concat([N, Padding], Text), text_string(Text, Long),
        End := 6 + N mod 2 * 130, text_slice(Long, 0, End, Key).
    key(5, N, Key) :- true | list_to_map([a-N], Inner), Key = box(Inner).
    key(6, N, Key) :- true | number_codes(N, Codes), append(\"long prefix\", Codes, Key).
    key(7, N, Key) :- true | X := N // 10, Y := N mod 10, Key = p(X, Y).
    key(8, N, Key) :- true | Key = q(late(Later), [], a), same(N, Later)@lower_priority.
    same(X, Y) :- true | Y = X.

    run([Step|Steps], Maps, Seen) :- true | step(Step, Maps, Maps1, Seen, Later), run(Steps, Maps1, Later).
    run([], _, Seen) :- true | Seen = [].

    step(R - Change, Maps0, Maps, Seen, Later) :- true |
        Seen = Later, nth0(R, Maps0, Map0), change(Change, Maps0, Map0, Map), set(R, Map, Maps0, Maps).
    step(R : Question, Maps0, Maps, Seen, Later) :- true |
        Maps = Maps0, Seen = [Answer|Later], nth0(R, Maps, Map), ask(Question, Maps, Map, Answer).

    set(0, Map, [_|Others], Maps) :- true | Maps = [Map|Others].
    set(R, Map, [Other|Others], Maps) :- R > 0 | Maps = [Other|Rest], R1 := R - 1, set(R1, Map, Others, Rest).

    change(put([I|Is], V), Maps, Map0, Map) :- wait(Map0) |
        key(I, Key), value(I, V, Value), map_put(Key, Value, Map0, Map1), change(put(Is, V), Maps, Map1, Map).
    change(delete([I|Is]), Maps, Map0, Map) :- wait(Map0) |
        key(I, Key), map_delete(Key, Map0, Map1), change(delete(Is), Maps, Map1, Map).
    change(put([], _), _, Map0, Map) :- true | Map = Map0.
    change(delete([]), _, Map0, Map) :- true | Map = Map0.
    change(add(I), _, Map0, Map) :- true | key(I, Key), map_update(Key, 0, more, Map0, Map).
    change(copy(R), Maps, _, Map) :- true | nth0(R, Maps, Map).
    change(merge(R), Maps, Map0, Map) :- true | nth0(R, Maps, Other), map_merge(Map0, Other, Map).
    change(relist, _, Map0, Map) :- true |
        map_to_list(Map0, Pairs), maplist(stale, Pairs, Stale), reverse(Pairs, Backwards),
        append(Stale, Backwards, All), list_to_map(All, Map).

    value(I, V, Value) :- V mod 2 =:= 0 | Value := V * 100000 + I.
    value(I, V, Value) :- V mod 2 =:= 1 | Value := (V * 100000 + I) << 64.
    more(Old, New) :- true | New := Old + 1.
    stale(Key-_, Pair) :- true | Pair = Key-stale.

    ask(get(I), _, Map, Answer) :- true | key(I, Key), map_get(Key, Map, Answer).
    ask(size, _, Map, Answer) :- true | map_size(Map, Answer).
    ask(values, _, Map, Answer) :- true | map_values(Map, Answer).
    ask(last, _, Map, Answer) :- true | functor(Map, _, N), ( N > 0 -> arg(N, Map, Answer) ; Answer = none ).
    ask(equals(R), Maps, Map, Answer) :- true |
        nth0(R, Maps, Other), member(Map, [Other], Same), compare(Order, Map, Other), member(Order, [=], Same),
        hash(Map, A), hash(Other, B), member(A, [B], Same), Answer = Same.";

type Model = BTreeMap<(usize, usize), u128>;

fn place(key: usize) -> (usize, usize) {
    (key % KINDS, key)
}

/// A goal for the machine, and its answer. A step changes up to `burst` keys.
fn script(rng: &mut Rng, steps: usize, keys: usize, burst: usize) -> (String, String) {
    // Keys of one kind are sorted in ways of their own.
    let only_kind = rng.bool().then(|| rng.usize(..KINDS));
    let key = |rng: &mut Rng| only_kind.unwrap_or(0) + rng.usize(..keys) * only_kind.map_or(1, |_| KINDS);
    let (mut maps, mut answers) = (vec![Model::new(); REGISTERS], Vec::new());
    let steps = list(0..steps as u128, |step| {
        let (own, other) = (rng.usize(..2 * REGISTERS).saturating_sub(REGISTERS), rng.usize(..REGISTERS));
        let (that, map) = (maps[other].clone(), &mut maps[own]);
        let many = Vec::from_iter((0..rng.usize(1..=burst)).map(|_| key(rng)));
        let (one, texts) = (many[0], list(&many, usize::to_string));
        let mut ask = |question: String, answer: String| {
            answers.push(answer);
            format!("{own}:{question}")
        };
        let change = match rng.u32(..20) {
            0..=5 => {
                map.extend(many.iter().map(|&key| (place(key), (step * 100_000 + key as u128) << (step % 2 * 64))));
                format!("put({texts},{step})")
            }
            6..=7 => {
                many.iter().for_each(|&key| _ = map.remove(&place(key)));
                format!("delete({texts})")
            }
            8 if rng.bool() => {
                let most = Vec::from_iter(map.keys().map(|&(_, key)| key).skip(rng.usize(..12)));
                most.iter().for_each(|&key| _ = map.remove(&place(key)));
                format!("delete({})", list(&most, usize::to_string))
            }
            8 => "relist".into(),
            9 => {
                *map.entry(place(one)).or_default() += 1;
                format!("add({one})")
            }
            10..=12 => {
                *map = that;
                format!("copy({other})")
            }
            13 => {
                map.extend(that);
                format!("merge({other})")
            }
            14..=15 => {
                return ask(
                    format!("get({one})"),
                    map.get(&place(one)).map_or("none".into(), |it| format!("some({it})")),
                );
            }
            16 => return ask("size".into(), map.len().to_string()),
            17 => return ask("last".into(), map.values().last().map_or("none".into(), u128::to_string)),
            18 => return ask(format!("equals({other})"), (*map == that).to_string()),
            _ => return ask("values".into(), list(map.values(), u128::to_string)),
        };
        format!("{own}-{change}")
    });
    answers.extend(maps.iter().map(|map| list(map.values(), u128::to_string)));
    let steps = format!("{},0:values,1:values,2:values]", steps.trim_end_matches(']'));
    (format!("map_new(_E), run({steps}, [_E, _E, _E], Seen)"), format!("Seen = [{}]", answers.join(",")))
}

#[test]
fn every_version_of_a_map_holds_what_was_put() {
    let program = load(MACHINE);
    for seed in 0..64 {
        let rng = &mut Rng::with_seed(seed);
        // The sizes of a plain map, of the first table, and of the changes that are thawed at once.
        let keys = size(rng, 4..200, 3, &[8, 50, 1024]);
        let burst = if seed % 16 == 0 { 2500 } else { *rng.choice(&[3, 16, 120]).unwrap() };
        let (goal, expected) = script(rng, if burst > 1000 { 16 } else { 40 }, keys, burst);
        let all = schedules(seed);
        let options = &all[seed as usize / 3 % all.len()];
        let found = program.run(&goal, options).map_or_else(|error| error.to_string(), |answer| answer.to_string());
        assert!(found == expected, "seed {seed}, {options:?}\n{found:.3000}\n{expected:.3000}");
    }
}

#[test]
fn maps_keep_the_heap_whole() {
    let program = load(MACHINE);
    for (seed, options) in (0..).zip(all_schedules(1).split_off(schedules(1).len())) {
        let (goal, expected) = script(&mut Rng::with_seed(seed), 12, 70, 40);
        assert!(outcome(&program, &goal, &options) == expected, "seed {seed}, {options:?}");
    }
}

#[test]
fn workers_read_and_update_one_map_while_its_line_goes_on() {
    // Version N has key K for each K in N - Size + 1 ..= N, with the value K.
    let program = load(
        "start(Size, Rounds, Wrong) :- true |
             numlist(1, Size, Ks), zip(Ks, Ks, Pairs), list_to_map(Pairs, Map), line(Size, Rounds, Size, Map, Counts),
             sum_list(Counts, Wrong).
         line(N, Last, _, _, Counts) :- N >= Last | Counts = [].
         line(N, Last, Size, Map0, Counts) :- N < Last, wait(Map0) |
             Next := N + 1, Gone := Next - Size, map_put(Next, Next, Map0, Map1), map_delete(Gone, Map1, Map),
             line(Next, Last, Size, Map, Later),
             ( N mod 97 =:= 0 -> Counts = [Count|Later], check(N, Size, Map0, Count) ; Counts = Later ).
         check(N, Size, Map0, Wrong) :- true |
             Low := N - Size + 1, map_get(Low, Map0, 0, First), map_put(N, 0, Map0, Map), map_values(Map, Values),
             sum_list(Values, Sum), Wrong := abs(Sum - (Low + N - 1) * (Size - 1) // 2) + abs(First - Low).",
    );
    for (size, options) in [20, 300].into_iter().flat_map(|size| [2, 8].map(|workers| (size, options(workers)))) {
        let options = options.__stress(daigo_ghc::Stress::Sharing);
        assert_eq!(outcome(&program, &format!("start({size}, 4000, Wrong)"), &options), "Wrong = 0");
    }
}

#[test]
fn a_key_that_another_worker_is_completing_is_the_same_key() {
    let program = load(
        "start(Wrong) :- true |
             numlist(1, 40, Ns), maplist(key, Ns, Keys), list_to_set(Keys, Set), ask(1500, Set, Misses), sum_list(Misses, Wrong).
         key(N, Key) :- Length := N mod 40 + 1 | numlist(1, Length, Key).
         ask(0, _, Misses) :- true | Misses = [].
         ask(N, Set, Misses) :- N > 0, wait(Set) |
             Misses = [Miss|Later], look(Key, Set, Miss), key(N, Key), N1 := N - 1, ask(N1, Set, Later).
         look(Key, Set, Miss) :- set_has(Key, Set, true) | Miss = 0.
         otherwise.
         look(_, _, Miss) :- true | Miss = 1.",
    );
    assert_eq!(outcome(&program, "start(Wrong)", &options(4).__stress(daigo_ghc::Stress::Sharing)), "Wrong = 0");
}

#[test]
fn a_table_that_never_moves_keeps_its_young_keys_and_values() {
    let program = load(
        "start(Size, Rounds, Sum) :- true | numlist(1, Size, Ns), list_to_set(Ns, Map), grow(Rounds, Map, Sum).
         grow(0, Map, Sum) :- true | map_values(Map, Values), total(Values, 0, Sum).
         grow(N, Map0, Sum) :- N > 0, wait(Map0) |
             number_codes(N, Key), map_put(Key, [N], Map0, Map1), map_put(N, [Later], Map1, Map), N1 := N - 1,
             grow(N1, Map, Sum), numlist(1, 20, Garbage), last(Garbage, Later).
         total([true|Values], Sum0, Sum) :- true | total(Values, Sum0, Sum).
         total([[N]|Values], Sum0, Sum) :- Sum1 := Sum0 + N | total(Values, Sum1, Sum).
         total([], Sum0, Sum) :- true | Sum = Sum0.",
    );
    // The table starts at the least size that is large, and is outgrown twice.
    for options in [options(1), options(4).__stress(daigo_ghc::Stress::Sharing)] {
        assert_eq!(outcome(&program, "start(3700, 20000, Sum)", &options), "Sum = 200410000");
    }
}

#[test]
fn sets_combine_as_in_rust() {
    let program = load("");
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let [xs, ys] = [(); 2].map(|()| Vec::from_iter((0..size(rng, 0..20, 2, &[8, 90])).map(|_| rng.u32(..70))));
        let goal = format!(
            "list_to_set({}, _A), set_new(_E), foldl(set_add, {}, _E, _B), set_union(_A, _B, _U), \
             set_intersection(_A, _B, _I), set_difference(_A, _B, _D), maplist(set_to_list, [_U, _I, _D], All), \
             set_has(7, _A, Has), set_size(_B, N)",
            list(&xs, u32::to_string),
            list(&ys, u32::to_string)
        );
        let (a, b) = (BTreeSet::from_iter(xs), BTreeSet::from_iter(ys));
        let all = list([&a | &b, &a & &b, &a - &b], |set| list(&set, u32::to_string));
        let expected = format!("All = {all}, Has = {}, N = {}", a.contains(&7), b.len());
        assert_eq!(outcome(&program, &goal, &options(1)), expected, "seed {seed}");
    }
}
