//! The methods of floats, which `$:=` is made of.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Number, Shape, TermView, bytes, read};
use daigo_term::format::scientific;
use dashu_int::IBig;

use super::sequences::text;

pub const PRIMITIVES: &[Definition] = &[
    function!("generic:add", 3, |call| binary(call, |x, y| x + y)),
    function!("generic:subtract", 3, |call| binary(call, |x, y| x - y)),
    function!("generic:multiply", 3, |call| binary(call, |x, y| x * y)),
    function!("generic:divide", 3, |call| binary(call, |x, y| x / y)),
    function!("generic:pow", 3, |call| binary(call, f64::powf)),
    function!("generic:plus", 2, |call| unary(call, |x| x)),
    function!("generic:minus", 2, |call| unary(call, |x| -x)),
    function!("generic:sin", 2, |call| unary(call, f64::sin)),
    function!("generic:cos", 2, |call| unary(call, f64::cos)),
    function!("generic:tan", 2, |call| unary(call, f64::tan)),
    function!("generic:asin", 2, |call| unary(call, f64::asin)),
    function!("generic:acos", 2, |call| unary(call, f64::acos)),
    function!("generic:atan", 2, |call| unary(call, f64::atan)),
    function!("generic:sinh", 2, |call| unary(call, f64::sinh)),
    function!("generic:cosh", 2, |call| unary(call, f64::cosh)),
    function!("generic:tanh", 2, |call| unary(call, f64::tanh)),
    function!("generic:asinh", 2, |call| unary(call, f64::asinh)),
    function!("generic:acosh", 2, |call| unary(call, f64::acosh)),
    function!("generic:atanh", 2, |call| unary(call, f64::atanh)),
    function!("generic:exp", 2, |call| unary(call, f64::exp)),
    function!("generic:log", 2, |call| unary(call, f64::ln)),
    function!("generic:sqrt", 2, |call| unary(call, f64::sqrt)),
    function!("generic:ceil", 2, |call| unary(call, f64::ceil)),
    function!("generic:floor", 2, |call| unary(call, f64::floor)),
    function!("generic:round", 2, |call| unary(call, f64::round_ties_even)),
    function!("generic:int", 2, |call| {
        let whole = IBig::try_from(float(call, 0)?.trunc());
        Ok(call.number(&whole.map_err(|_| Stop::Expected("a finite float", call.arg(0)))?.into()))
    }),
    function!("generic:to_float", 2, |call| converted(call, call.arg(0))),
    function!("generic:print", 2, |call| call.string(putt_text(float(call, 0)?).as_bytes())),
    Definition::new("generic:new_float", 2, |call| converted(call, call.arg(1)).and_then(|x| call.answer(0, x))),
];

#[inline(always)]
fn float<'h>(call: &Call<'h>, index: usize) -> Done<'h, f64> {
    call.bound(call.arg(index))?.float().ok_or(Stop::Expected("a float", call.arg(index)))
}

#[inline(always)]
fn finite<'h>(call: &mut Call<'h>, x: f64) -> Done<'h, HeapTerm<'h>> {
    if x.is_finite() { Ok(call.number(&Number::Float(x))) } else { Err(fault(x)) }
}

#[cold]
fn fault<'h>(x: f64) -> Stop<'h> {
    Stop::error(if x.is_nan() { "this float operation has no result" } else { "this float would be infinite" })
}

#[inline(always)]
fn unary<'h>(call: &mut Call<'h>, operation: fn(f64) -> f64) -> Done<'h, HeapTerm<'h>> {
    finite(call, operation(float(call, 0)?))
}

#[inline(always)]
fn binary<'h>(call: &mut Call<'h>, operation: fn(f64, f64) -> f64) -> Done<'h, HeapTerm<'h>> {
    finite(call, operation(float(call, 0)?, float(call, 1)?))
}

fn converted<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    let x = match call.bound(term)?.shape() {
        Shape::Number(number) => Some(number.to_f64()),
        _ => text(call, term).ok().map(|digits| bytes::to_text(&digits)).and_then(|digits| {
            digits.trim().parse().ok().or_else(|| read::number(&digits).map(|number| number.to_f64()))
        }),
    };
    finite(call, x.ok_or(Stop::Expected("an integer, or a string that spells a number", term))?)
}

/// C's `%.16g`, with a fraction so that it reads back as a float.
pub fn putt_text(x: f64) -> String {
    const DIGITS: i32 = 16;
    let long = scientific(x, DIGITS as usize - 1);
    let (digits, exponent) = long.split_at(long.find('e').unwrap_or(long.len()));
    let (digits, exponent) = match exponent.trim_start_matches('e').parse::<i32>() {
        Ok(power @ -4..DIGITS) => (format!("{x:.*}", (DIGITS - 1 - power) as usize), ""),
        _ => (digits.to_owned(), exponent),
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    format!("{whole}.{:0<1}{exponent}", fraction.trim_end_matches('0'))
}
