//! SQL's functions, which follow SQLite's.

use daigo_kb::Fallible;
use daigo_kb::packed::Value;
use daigo_lang::characters::substring;
use daigo_lang::{Diagnostic, Number};
use daigo_term::arithmetic::{Fault, Function};
use smallvec::SmallVec;

use super::act::Interpreter;
use super::datum::{Datum, key, whole};
use super::frame::Frame;
use super::operation::elements;
use crate::rule::{Expression, Operator, Orders, Scalar};

/// The value in an `Option`. Without one, the function's own is NULL.
macro_rules! or_null {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return Ok(Datum::Null),
        }
    };
}

impl Interpreter<'_> {
    pub(super) fn scalar(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Value> {
        let pool = &self.compiled.program.pool;
        match expression {
            // It must stay the same value, even if it is a compound term.
            Expression::Apply(Operator::Sql(Scalar::Key), args) => Ok(key(self.evaluate(&args[0], frame, row)?, pool)),
            _ => Ok(self.datum(expression, frame, row)?.value(pool)),
        }
    }

    #[inline(always)]
    fn datum(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Datum> {
        let pool = &self.compiled.program.pool;
        match expression {
            &Expression::Operand(operand) => Ok(Datum::of(frame.get(operand, row), pool)),
            Expression::Apply(Operator::Sql(scalar), args) => self.application(*scalar, args, frame, row),
            Expression::Apply(..) => Ok(Datum::of(self.evaluate(expression, frame, row)?, pool)),
        }
    }

    /// An argument that cannot change the value is not computed, and so raises no error.
    fn application(&self, scalar: Scalar, args: &[Expression], frame: &Frame, row: usize) -> Fallible<Datum> {
        let (arg, limit) = (|at: usize| self.datum(&args[at], frame, row), self.budget.largest_object());
        Ok(match scalar {
            Scalar::Compare(orders @ (Orders::EQUAL | Orders::UNEQUAL)) => {
                arg(0)?.equals(&arg(1)?).map(|is_equal| is_equal == (orders == Orders::EQUAL)).into()
            }
            Scalar::Compare(orders) => arg(0)?.compare(&arg(1)?)?.map(|order| orders.allow(order)).into(),
            Scalar::Arithmetic(function) => {
                let (a, b) = (arg(0)?, if args.len() > 1 { Some(arg(1)?) } else { None });
                let (a, b) = or_null!(a.number()?.zip(b.as_ref().unwrap_or(&a).number()?));
                arithmetic(function, &a, &b, limit)?
            }
            Scalar::And | Scalar::Or => connective(0..args.len(), scalar == Scalar::Or, |at| arg(at)?.truth())?,
            Scalar::In => {
                let wanted = arg(0)?;
                connective(1..args.len(), true, |at| Ok(wanted.equals(&arg(at)?)))?
            }
            Scalar::Case => {
                for at in (0..args.len()).step_by(2) {
                    if at + 1 == args.len() || arg(at)?.truth()? == Some(true) {
                        return arg((at + 1).min(args.len() - 1));
                    }
                }
                Datum::Null
            }
            Scalar::Coalesce => or_null!((0..args.len()).map(arg).find(|it| !matches!(it, Ok(Datum::Null))))?,
            Scalar::Number => match arg(0)? {
                text @ Datum::Text(_) => {
                    Err(text.is_no_number((args.len() > 1).then(|| arg(1)).transpose()?.as_ref()))?
                }
                other => other,
            },
            Scalar::Join => {
                let pool = &self.compiled.program.pool;
                let items = elements(self.evaluate(&args[0], frame, row)?, pool).unwrap_or_default();
                let texts =
                    Vec::from_iter(items.into_iter().filter_map(|it| Some(Datum::of(it, pool).text()?.into_owned())));
                if texts.is_empty() { Datum::Null } else { texts.join(&arg(1)?.text().unwrap_or_default()).into() }
            }
            _ => match apply(scalar, &(0..args.len()).map(arg).collect::<Fallible<SmallVec<[_; 3]>>>()?, limit)? {
                Datum::Text(text) if text.len() > limit => return Err(failure(Fault::TooLarge, limit)),
                result => result,
            },
        })
    }
}

#[cold]
fn failure(fault: Fault, limit: usize) -> Box<Diagnostic> {
    match fault {
        Fault::TooLarge => daigo_host::limits::out_of_memory(8 * limit).into(),
        fault => Diagnostic::error(fault.to_string()).into(),
    }
}

/// Kleene's logic: the first that is `decisive` decides, and else any that is unknown.
#[inline]
fn connective(
    places: std::ops::Range<usize>,
    decisive: bool,
    truth: impl Fn(usize) -> Fallible<Option<bool>>,
) -> Fallible<Datum> {
    let mut all = Some(!decisive);
    for at in places {
        match truth(at)? {
            Some(own) if own == decisive => return Ok(Some(decisive).into()),
            own => all = all.and(own),
        }
    }
    Ok(all.into())
}

/// What has no value is NULL, and only a result that is too large is an error.
#[inline]
fn arithmetic(function: Function, a: &Number, b: &Number, limit: usize) -> Fallible<Datum> {
    let apply = |function: Function, a: &Number, b: &Number| function.apply(a, b, limit);
    let result = match function == Function::Remainder && [a, b].iter().any(|it| matches!(it, Number::Float(_))) {
        false => apply(function, a, b),
        true => apply(Function::Truncate, a, a)
            .and_then(|a| apply(function, &a, &apply(Function::Truncate, b, b)?))
            .and_then(|rest| apply(Function::Float, &rest, &rest)),
    };
    match result {
        Ok(number) => Ok(Datum::Number(number)),
        Err(fault @ (Fault::TooLarge | Fault::FloatOverflow)) => Err(failure(fault, limit)),
        Err(_) => Ok(Datum::Null),
    }
}

/// The functions that need all their arguments.
fn apply(scalar: Scalar, args: &[Datum], limit: usize) -> Fallible<Datum> {
    let (first, text) = (&args[0], |at: usize| args[at].text());
    let unary = |function, number: &Number| arithmetic(function, number, number, limit);
    let cast = |is_whole| first.cast(is_whole).ok_or_else(|| failure(Fault::FloatOverflow, limit));
    Ok(match scalar {
        Scalar::Is => Some(first.order(&args[1]).is_eq()).into(),
        Scalar::Not => first.truth()?.map(|holds| !holds).into(),
        Scalar::NullIf if first.equals(&args[1]) == Some(true) => Datum::Null,
        Scalar::NullIf | Scalar::Key => first.clone(),
        Scalar::Least | Scalar::Greatest => {
            let mut best = first;
            for other in &args[1..] {
                // Of two that are equal, SQLite's MIN gives the later, and its MAX the earlier.
                if or_null!(best.compare(other)?).is_lt() == (scalar == Scalar::Greatest) {
                    best = other;
                }
            }
            best.clone()
        }
        Scalar::Math(function @ (Function::Floor | Function::Ceiling)) => match or_null!(first.number()?) {
            Number::Float(x) => {
                Datum::Number(Number::Float(if function == Function::Floor { x.floor() } else { x.ceil() }))
            }
            integer => Datum::Number(integer),
        },
        Scalar::Math(function) => {
            let (a, b) = or_null!(first.number()?.zip(args[args.len() - 1].number()?));
            arithmetic(function, &Number::Float(a.to_f64()), &Number::Float(b.to_f64()), limit)?
        }
        Scalar::Round => {
            let (x, digits) = (first.number()?, args.get(1).map_or(Ok(Some(0)), Datum::integer)?);
            let rounded = round(or_null!(x).to_f64(), or_null!(digits).clamp(0, 30) as i32);
            unary(Function::Float, &Number::Float(rounded))?
        }
        _ if first.is_null() => Datum::Null,
        Scalar::Integer => unary(Function::Truncate, &cast(true)?)?,
        Scalar::Real => unary(Function::Float, &cast(false)?)?,
        Scalar::Numeric if matches!(first, Datum::Number(_)) => first.clone(),
        Scalar::Numeric => {
            // SQLite keeps a float that is too large for its digits to be sure.
            let number = cast(false)?;
            Datum::Number(whole(&number).filter(|_| number.to_f64().abs() < 2f64.powi(51)).unwrap_or(number))
        }
        Scalar::Substring => {
            let (whole, from) = (or_null!(text(0)), or_null!(args[1].integer()?));
            let start = if from < 0 { (whole.chars().count() as i64).saturating_add(from) } else { from - 1 };
            let end = if args.len() > 2 { start.saturating_add(or_null!(args[2].integer()?)) } else { i64::MAX };
            let [start, end] = [start.min(end), start.max(end)].map(|at| at.max(0) as usize);
            substring(&whole, start, end - start).to_owned().into()
        }
        _ => {
            let texts = or_null!((0..args.len()).map(text).collect::<Option<SmallVec<[_; 3]>>>());
            on_texts(scalar, &SmallVec::<[_; 3]>::from_iter(texts.iter().map(|it| &it[..])), limit)?
        }
    })
}

fn round(x: f64, digits: i32) -> f64 {
    let scale = 10f64.powi(digits);
    // The product may have been rounded up to a half that `x` does not reach.
    let (scaled, lost) = (x * scale, x.mul_add(scale, -(x * scale)));
    let is_short = scaled.fract().abs() == 0.5 && lost * scaled < 0.0;
    0.0 + if scaled.abs() < 1e15 { (if is_short { scaled.trunc() } else { scaled.round() }) / scale } else { x }
}

fn on_texts(scalar: Scalar, texts: &[&str], limit: usize) -> Fallible<Datum> {
    Ok(match (scalar, texts) {
        (Scalar::Like, [text, pattern, escape @ ..]) => {
            Some(is_like(text, pattern, escape.first().and_then(|it| it.chars().next()))).into()
        }
        (Scalar::Concat | Scalar::Text, _) => texts.concat().into(),
        (Scalar::Length, [text]) => (text.chars().count() as i64).into(),
        (Scalar::Lower, [text]) => text.to_lowercase().into(),
        (Scalar::Upper, [text]) => text.to_uppercase().into(),
        (Scalar::Position, [whole, part]) => {
            whole.find(part).map_or(0, |at| whole[..at].chars().count() as i64 + 1).into()
        }
        (Scalar::Replace, [whole, "", _]) => whole.to_string().into(),
        (Scalar::Replace, [whole, old, new]) if whole.matches(old).count().saturating_mul(new.len()) > limit => {
            return Err(failure(Fault::TooLarge, limit));
        }
        (Scalar::Replace, [whole, old, new]) => whole.replace(old, new).into(),
        (Scalar::Trim { start, end }, [whole, unwanted @ ..]) => {
            let is_unwanted = |c: char| unwanted.first().unwrap_or(&" ").contains(c);
            let rest = whole.trim_start_matches(|c| start && is_unwanted(c));
            rest.trim_end_matches(|c| end && is_unwanted(c)).to_owned().into()
        }
        _ => unreachable!("each function gets its number of arguments"),
    })
}

/// `LIKE`, in any letter case. After a mismatch only the last `%` takes one more character, so no pattern takes long.
fn is_like(text: &str, pattern: &str, escape: Option<char>) -> bool {
    let (mut text, mut pattern, mut retry) = (text.chars(), pattern.chars(), None);
    let agrees = |own: Option<char>, wanted: Option<char>| match own.zip(wanted) {
        Some((a, b)) if a.is_ascii() && b.is_ascii() => a.eq_ignore_ascii_case(&b),
        Some((a, b)) => a.to_lowercase().eq(b.to_lowercase()),
        None => false,
    };
    loop {
        let goes_on = match pattern.next() {
            Some(mark) if Some(mark) == escape => agrees(text.next(), pattern.next()),
            Some('%') => retry.replace((text.clone(), pattern.clone())).is_none_or(|_| true),
            Some('_') => text.next().is_some(),
            None if text.as_str().is_empty() => return true,
            wanted => agrees(text.next(), wanted),
        };
        if !goes_on {
            let Some((from, rest)) = retry.as_mut().filter(|(from, _)| !from.as_str().is_empty()) else { return false };
            from.next();
            (text, pattern) = (from.clone(), rest.clone());
        }
    }
}
