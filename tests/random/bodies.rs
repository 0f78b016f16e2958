//! Random bodies: however registers are reused, and whichever values are late, each goal gets the right arguments.

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load, options, outcome};

#[test]
fn sums_messages_and_moves_keep_their_values() {
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        // Loops are unrolled for 8 arguments. Native code takes 64, and 1,024 instructions.
        let arity = size(rng, 1..7, 20, &[8, 62]);
        let mut values: Vec<i64> = (0..arity).map(|_| rng.i64(..1000) % 1000).collect();
        let (mut goals, mut sent) = (Vec::new(), Vec::new());
        for _ in 0..size(rng, 0..6, 40, &[16, 48, 200, 1024]) {
            let (new, a, b) = (values.len(), rng.usize(..values.len()), rng.usize(..values.len()));
            let (goal, value) = match rng.u32(..5) {
                0 => (format!("_X{new} = _X{a}"), Some(values[a])),
                1 => (format!("set(_X{new}, _X{a})"), Some(values[a])),
                2 => (format!("_S{} = [_X{a}|_S{}]", sent.len(), sent.len() + 1), None),
                _ => (format!("_X{new} := _X{a} * 2 - _X{b}"), Some(values[a] * 2 - values[b])),
            };
            goals.push(goal);
            sent.extend(value.is_none().then(|| values[a].to_string()));
            values.extend(value);
        }
        let passed: Vec<_> = (0..size(rng, 1..9, 20, &[8, 62])).map(|_| rng.usize(..values.len())).collect();
        let list = |items: &mut dyn Iterator<Item = String>| items.collect::<Vec<_>>().join(",");
        let names = |indices: &mut dyn Iterator<Item = usize>| list(&mut indices.map(|index| format!("_X{index}")));
        goals.push(format!("q(_S{}, {}, R)", sent.len(), names(&mut passed.iter().copied())));
        if rng.bool() {
            rng.shuffle(&mut goals);
        }
        let (head, received) = (names(&mut (0..arity)), names(&mut (0..passed.len())));
        let source = format!(
            "p(_S0, {head}, R) :- true | {}.
             q(S, {received}, R) :- true | S = [], R = [{received}].
             set(X, Y) :- true | X = Y.",
            goals.join(", ")
        );
        let (mut early, mut late) = (String::new(), String::new());
        for (index, value) in values[..arity].iter().enumerate() {
            if rng.u32(..4) == 0 {
                late += &format!(", set(_X{index}, {value})");
            } else {
                early += &format!("_X{index} = {value}, ");
            }
        }
        let expected = format!(
            "S = [{}], R = [{}]",
            sent.join(","),
            list(&mut passed.iter().map(|&index| values[index].to_string()))
        );
        let goal = format!("{early}p(S, {head}, R){late}");
        let program = load(&source);
        let found = if seed % 3 == 0 { common_outcome(&program, &goal) } else { outcome(&program, &goal, &options(1)) };
        assert_eq!(found, expected, "seed {seed}: {goal}\n{source}");
    }
}
