//! Arithmetic, above all at the edge between small and big integers.

use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Number, Operators};
use daigo_term::arithmetic::{Dialect, Function, Stall, compare, evaluate};
use daigo_term::word::{Tag, decode_number, encode_number};
use dashu_int::IBig;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const BUDGET: usize = 1 << 20;

fn value(text: &str) -> String {
    let sentence = Reader::only_term(FileId::default(), text, Operators::ghc()).unwrap();
    match evaluate(sentence.root(), Dialect::Ghc, BUDGET) {
        Ok(number) => number.to_string(),
        Err(Stall::Fault(fault)) => fault.to_string(),
        Err(Stall::Unbound(_)) => "unbound".into(),
    }
}

#[test]
fn known_values() {
    for (text, expected) in [
        ("(2^70 + 5) - 2^70", "5"),
        ("(3 - 2^80) /\\ 15", "3"),
        ("-7 mod 2", "1"),
        ("7 mod -2", "-1"),
        ("-7 rem 2", "-1"),
        ("-7 / 2", "-3"),
        ("-7 div 2", "-4"),
        ("7.0 / 2", "3.5"),
        ("-9223372036854775808 / -1", "9223372036854775808"),
        ("abs(-9223372036854775808)", "9223372036854775808"),
        ("-5 >> (1 << 70)", "-1"),
        ("8 << -2", "2"),
        ("(-1) ^ (2^80 + 1)", "-1"),
        ("2 ** -1", "0.5"),
        ("2 ^ -1", "^ is undefined for this value"),
        ("gcd(0, 0) + gcd(-12, 18)", "6"),
        ("max(1, 1.5)", "1.5"),
        ("truncate(1.0e20)", "100000000000000000000"),
        ("round(-2.5)", "-3"),
        ("cos(pi)", "-1.0"),
        ("1 / 0.0", "division by zero"),
        ("sqrt(-1)", "sqrt is undefined for this value"),
        ("float(10^400)", "the result is too large for a float"),
        ("1.5 mod 2", "type error: mod needs integers, not floats"),
        ("1 + a", "type error: a is not a number"),
        ("7 ^ 7 ^ 7 ^ 7", "the integer would be too large for --max-memory"),
        ("1 << (1 << 40)", "the integer would be too large for --max-memory"),
        ("1 + X", "unbound"),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn integers_and_floats_compare_exactly() {
    let edge = 1i64 << 53;
    assert!(compare(&Number::Int(edge + 1), &Number::Float(edge as f64)).is_gt());
    assert!(compare(&Number::Float(edge as f64), &Number::Int(edge)).is_eq());
    assert!(compare(&IBig::from(10).pow(400).into(), &Number::Float(f64::MAX)).is_gt());
}

fn near_a_power_of_two() -> impl Strategy<Value = i128> {
    (prop::sample::select(vec![0, 3, 31, 32, 59, 60, 61, 62, 63, 64, 65]), -2..3i128, any::<bool>())
        .prop_map(|(bits, offset, negative)| ((1i128 << bits) + offset) * if negative { -1 } else { 1 })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5_000, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn integers_agree_with_128_bit_arithmetic(a in near_a_power_of_two(), b in near_a_power_of_two(), shift in 0..60i128) {
        let number = |n: i128| Number::from(IBig::from(n));
        let modulo = a.checked_rem(b).map(|rest| (rest + b) % b);
        for (function, b, expected) in [
            (Function::Add, b, Some(a + b)),
            (Function::Subtract, b, Some(a - b)),
            (Function::Multiply, b, a.checked_mul(b)),
            (Function::Quotient, b, a.checked_div(b)),
            (Function::Remainder, b, a.checked_rem(b)),
            (Function::Modulo, b, modulo),
            (Function::FloorDivide, b, modulo.map(|rest| (a - rest) / b)),
            (Function::And, b, Some(a & b)),
            (Function::Xor, b, Some(a ^ b)),
            (Function::Min, b, Some(a.min(b))),
            (Function::ShiftLeft, shift, Some(a << shift)),
            (Function::ShiftRight, shift * 2, Some(a >> (shift * 2))),
        ] {
            if let Some(expected) = expected {
                prop_assert_eq!(function.apply(&number(a), &number(b), BUDGET), Ok(number(expected)), "{:?}", function);
            }
        }
    }

    #[test]
    fn numbers_survive_the_heap(n in near_a_power_of_two()) {
        let number = Number::from(IBig::from(n));
        let mut unboxed = None;
        let word = encode_number(&number, |header, words| {
            unboxed = Some(decode_number(header, words));
            0
        });
        prop_assert_eq!(if word.is(Tag::Int) { Some(Number::Int(word.as_int())) } else { unboxed }, Some(number));
    }
}
