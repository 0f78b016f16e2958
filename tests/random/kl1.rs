//! KL1's vectors, strings, merger, pools and files, each against a plain model.

use std::collections::{BTreeMap, VecDeque};

use daigo::Program;
use daigo_lang::bytes;
use fastrand::Rng;

use crate::library::list;
use crate::sizes::size;
use crate::{all_schedules, common_outcome, options, outcome, plain_schedules, schedules};

fn load(source: &str) -> Program {
    Program::from_source("random.kl1", source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

/// Each update starts from any version so far, and all are read in the end, while other workers still update them.
#[test]
fn every_version_of_a_sequence_keeps_its_elements() {
    let program = load(
        "put(V0, I, X, V) :- generic:set_element(V0, I, X, V).
         get(V, I, X) :- generic:element(V, I, X).
         all(V, Xs) :- generic:size(V, N), from(0, N, V, Xs).
         from(N, N, _, Xs) :- Xs = [].
         from(I, N, V, Xs) :- I < N | Xs = [X|Rest], generic:element(V, I, X), from(~(I + 1), N, V, Rest).",
    );
    for seed in 0..28 {
        let rng = &mut Rng::with_seed(seed);
        // The last are longer than a walk goes without a table, and than a block of the heap.
        let length =
            if seed < 24 { [1, 16, 17, 40][seed as usize / 2 % 4] } else { [1100, 8200][seed as usize / 2 % 2] };
        let first =
            if seed % 2 == 0 { format!("new_vector(_V0, {length})") } else { format!("new_string(_V0, {length}, 8)") };
        let (mut goals, mut versions, mut answers) = (vec![first], vec![vec![0; length]], Vec::new());
        for new in 1..if seed < 8 { 30 } else { 400 } {
            let base = if rng.u32(..4) == 0 { rng.usize(..new) } else { new - 1 };
            let (index, element) = (rng.usize(..length), rng.u8(..));
            goals.push(format!("put(_V{base}, {index}, {element}, _V{new})"));
            versions.push(versions[base].clone());
            versions[new][index] = element;
            let (read, index) = (rng.usize(..=new), rng.usize(..length));
            goals.push(format!("get(_V{read}, {index}, X{new})"));
            answers.push(format!("X{new} = {}", versions[read][index]));
        }
        for read in (0..versions.len()).step_by(7.max(length / 30)) {
            goals.push(format!("all(_V{read}, A{read})"));
            answers.push(format!("A{read} = {}", list(&versions[read], u8::to_string)));
        }
        for options in if seed < 8 { all_schedules(seed) } else { schedules(seed) } {
            assert_eq!(outcome(&program, &goals.join(", "), &options), answers.join(", "), "seed {seed}, {options:?}");
        }
    }
}

#[test]
fn the_engines_agree_at_the_edges_of_a_sequence() {
    let program = load(
        "get(V, I, X) :- vector_element(V, I, Y) | X = vector(Y).
         get(V, I, X) :- string_element(V, I, Y) | X = string(Y).
         otherwise.
         get(_, _, X) :- X = neither.
         any(V, I, X) :- generic:element(V, I, X).
         put(N, Kind, I, X, V) :- make(Kind, N, V0), set(V0, I, X, V).
         set(V0, I, X, V) :- wait(V0) | generic:set_element(V0, I, X, V).
         make(vector, N, V) :- new_vector(V, N).
         make(string, N, V) :- new_string(V, N, 8).
         make(other, N, V) :- new_functor(V, f, N).",
    );
    for (kind, length) in ["vector", "string", "other"].into_iter().flat_map(|it| [0, 2, 17].map(|n| (it, n))) {
        for index in
            [-1, 0, length - 1, length, 1 << 29, 1i64 << 59].map(|it| it.to_string()).into_iter().chain(["a".into()])
        {
            let made = format!("make({kind}, {length}, _V)");
            let fits = kind != "other" && index.parse().is_ok_and(|index| (0..length).contains(&index));
            let expected = if fits { format!("X = {kind}(0)") } else { "X = neither".into() };
            assert_eq!(common_outcome(&program, &format!("{made}, get(_V, {index}, X)")), expected);
            assert_eq!(common_outcome(&program, &format!("{made}, any(_V, {index}, X)")) == "X = 0", fits);
            for element in ["255", "256", "-1", "a", "f(1)"] {
                let goal = format!("put({length}, {kind}, {index}, {element}, _V), any(_V, {index}, X)");
                let (stored, is_legal) = (common_outcome(&program, &goal), kind == "vector" || element == "255");
                assert_eq!(stored == format!("X = {element}"), fits && is_legal, "{stored}");
            }
        }
    }
}

/// The long vector's store grows old before it is copied, and its elements are young.
#[test]
fn a_vector_keeps_terms_through_collections() {
    let program = load(
        "run(Length, Steps, Sum) :- new_vector(V, Length), step(1, Steps, Length, V, Sum).
         step(N, Steps, Length, V, Sum) :- N > Steps | sum(Length, V, 0, Sum).
         step(N, Steps, Length, V0, Sum) :- N =< Steps, I := (N * 7) mod Length |
             set_vector_element(V0, I, f(N), V), step(~(N + 1), Steps, Length, V, Sum).
         sum(0, _, S, Sum) :- Sum = S.
         sum(N, V, S, Sum) :- I := N - 1, vector_element(V, I, f(X)) | sum(I, V, ~(S + I * X), Sum).",
    );
    for (length, steps, schedules) in [(50usize, 300, all_schedules(1)), (100_000, 380_000, plain_schedules(1))] {
        let sum: usize = (steps + 1 - length..=steps).map(|n| n * 7 % length * n).sum();
        for options in schedules {
            let answer = outcome(&program, &format!("run({length}, {steps}, Sum)"), &options);
            assert_eq!(answer, format!("Sum = {sum}"), "{options:?}");
        }
    }
}

#[test]
fn a_merger_keeps_every_message_and_the_order_of_each_input() {
    let program = load(
        "count(_, 0, Rest, Out) :- Out = Rest.
         count(Id, N, Rest, Out) :- N > 0 | Out = [Id - N|Later], count(Id, ~(N - 1), Rest, Later).",
    );
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let (mut goals, mut lengths, mut inputs) = (vec!["generic:new(merge, _S0, Out)".to_owned()], Vec::new(), 1);
        while lengths.len() < inputs {
            // A batch has 256 messages, and a plain vector 16 streams.
            let (id, length) = (lengths.len(), size(rng, 0..60, 25, &[256, 512]));
            let branches = size(rng, 0..4, 20, &[16]) * usize::from(inputs < 30);
            let streams = Vec::from_iter((inputs..inputs + branches).map(|input| format!("_S{input}"))).join(",");
            let end = if branches == 0 && rng.bool() { "[]".into() } else { format!("{{{streams}}}") };
            goals.push(format!("count({id}, {length}, {end}, _S{id})"));
            lengths.push(length);
            inputs += branches;
        }
        rng.shuffle(&mut goals);
        for options in schedules(seed) {
            let (answer, mut left) = (outcome(&program, &goals.join(", "), &options), lengths.clone());
            let messages = answer.strip_prefix("Out = [").and_then(|rest| rest.strip_suffix(']')).expect(&answer);
            for (id, number) in messages.split_terminator(',').map(|it| it.split_once('-').expect(&answer)) {
                let next = &mut left[id.parse::<usize>().unwrap()];
                assert_eq!(number, next.to_string(), "seed {seed}");
                *next -= 1;
            }
            assert!(left.iter().all(|&left| left == 0), "seed {seed}");
        }
    }
}

#[test]
fn a_keyed_bag_keeps_its_keys_and_their_values_in_order() {
    let program = load("");
    for seed in 0..60 {
        let (rng, mut model) = (&mut Rng::with_seed(seed), BTreeMap::<u32, VecDeque<u32>>::new());
        let (mut messages, mut answers) = (Vec::new(), Vec::new());
        for n in 0..rng.u32(..150) {
            let (kind, key) = (rng.u32(..7), rng.u32(..12));
            let (message, key) = match kind {
                0 => ("get_min_if_any(".into(), model.keys().next().copied()),
                1 => ("get_max_if_any(".into(), model.keys().next_back().copied()),
                2 => (format!("get_if_any({key},"), Some(key)),
                _ => {
                    model.entry(key).or_default().push_back(n);
                    messages.push(format!("put({key},{n})"));
                    continue;
                }
            };
            let pop = if kind == 1 { VecDeque::pop_back } else { VecDeque::pop_front };
            let taken = key.and_then(|key| Some((key, model.get_mut(&key).and_then(pop)?)));
            let found = taken.map(|(key, value)| if kind == 2 { value.to_string() } else { format!("{key},{value}") });
            model.retain(|_, values| !values.is_empty());
            messages.push(format!("{message}X{n})"));
            answers.push(format!("X{n} = {{{}}}", found.unwrap_or_default()));
        }
        messages.push("get_all(All)".into());
        let pairs = model.iter().flat_map(|(key, values)| values.iter().map(move |value| format!("{{{key},{value}}}")));
        answers.push(format!("All = {}", list(pairs, |pair| pair)));
        let order = if seed % 2 == 0 { "" } else { "predicate#(comparator:sort/5), " };
        let goal = format!("keyed_sorted_bag:create({order}{})", list(messages, |message| message));
        assert_eq!(common_outcome(&program, &goal), answers.join(", "), "seed {seed}");
    }
}

#[test]
fn any_bytes_survive_as_text_as_an_atom_and_through_putt_and_gett() {
    let program = load(
        r#"round_trip(Codes, Same) :-
               new_string(S, Codes, 8), atom_table:make_atom(S, Atom), atom_table:get_atom_string(Atom, Name),
               klicio:klicio([string_output(normal([putt(f(Name)), fwrite(". ")]), Text)]),
               klicio:klicio([string_input(normal([gett(Term)]), Text)]),
               ( Term = f(S) -> Same = yes ; otherwise ; true -> Same = no )."#,
    );
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        // The long ones pass what `gett` takes as short, the first check of `putt`, and a chunk of a channel.
        let pieces = size(rng, 0..40, 20, &[4 << 10, 16 << 10, 32 << 10]);
        let piece = |_| match rng.u32(..4) {
            0 => rng.char(..).to_string().into_bytes(),
            1 => bytes::character(rng.u8(..)).to_string().into_bytes(),
            _ => vec![rng.u8(..)],
        };
        let string = Vec::from_iter((0..pieces).flat_map(piece));
        assert_eq!(bytes::of_text(&bytes::to_text(&string)), string);
        let goal = format!("round_trip({}, Same)", list(&string, u8::to_string));
        assert_eq!(outcome(&program, &goal, &options(1)), "Same = yes", "{string:?}");
    }
}
