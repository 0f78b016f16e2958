//! SQL's values and functions, which follow SQLite's.

use std::borrow::Cow;
use std::cmp::Ordering;

use daigo_lang::characters::substring;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Number, Operators, Shape, TermView};
use daigo_rbu::Fallible;
use daigo_rbu::packed::{Entry, Pool, Value, value};
use daigo_term::arithmetic::{self, Fault, Function};

use super::act::Actor;
use super::frame::Frame;
use super::operation::elements;
use crate::rule::{Expression, Operator, Scalar};

#[derive(Clone)]
enum Datum {
    Null,
    Number(Number),
    Text(Cow<'static, str>),
}

impl From<i64> for Datum {
    fn from(n: i64) -> Datum {
        Datum::Number(Number::Int(n))
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Datum {
        Datum::Text(text.into())
    }
}

impl From<Option<bool>> for Datum {
    fn from(truth: Option<bool>) -> Datum {
        truth.map_or(Datum::Null, |holds| i64::from(holds).into())
    }
}

impl Datum {
    /// A compound term is its text.
    fn of(value: Value, pool: &Pool) -> Datum {
        match pool.view(value).shape() {
            Shape::Number(number) => Datum::Number(number),
            Shape::Atom(name) if name.name().is_empty() && value::as_atom(value).is_some() => Datum::Null,
            Shape::Atom(name) => Datum::Text(name.name().into()),
            _ => Style::quoted(Operators::prolog())
                .abridged(daigo_term::flatten(pool.view(value)).term.root(), 1 << 20)
                .into(),
        }
    }

    fn value(self, pool: &Pool) -> Value {
        match self {
            Datum::Null => value::atom(Atom::new("")),
            Datum::Number(number) => pool.number(number),
            Datum::Text(text) if text.is_empty() => pool.intern(Entry::EmptyText),
            Datum::Text(text) => value::atom(Atom::new(&text)),
        }
    }

    /// That of a text is what it starts with, or else 0.
    fn number(&self) -> Option<Number> {
        match self {
            Datum::Null => None,
            Datum::Number(number) => Some(number.clone()),
            Datum::Text(text) => {
                let text = text.trim_start();
                let length =
                    text.bytes().take(400).take_while(|byte| byte.is_ascii_digit() || b"+-.eE".contains(byte)).count();
                let read = |text: &str| {
                    text.parse()
                        .map(Number::Int)
                        .ok()
                        .or_else(|| text.parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Float))
                };
                (1..=length).rev().find_map(|end| read(&text[..end])).or(Some(Number::Int(0)))
            }
        }
    }

    fn integer(&self) -> Option<i64> {
        self.number().map(|number| if let Number::Int(n) = number { n } else { number.to_f64() as i64 })
    }

    fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Datum::Null => None,
            Datum::Number(number) => Some(number.to_string().into()),
            Datum::Text(text) => Some(text[..].into()),
        }
    }

    fn truth(&self) -> Option<bool> {
        self.number().map(|number| number.to_f64() != 0.0)
    }

    /// NULL comes before numbers, and those before texts.
    fn order(&self, other: &Datum) -> Ordering {
        match (self, other) {
            (Datum::Number(a), Datum::Number(b)) => arithmetic::compare(a, b),
            (Datum::Text(a), Datum::Text(b)) => a.cmp(b),
            (Datum::Null, Datum::Null) => Ordering::Equal,
            (Datum::Null, _) | (Datum::Number(_), Datum::Text(_)) => Ordering::Less,
            _ => Ordering::Greater,
        }
    }

    fn compare(&self, other: &Datum) -> Option<Ordering> {
        (!self.is_null() && !other.is_null()).then(|| self.order(other))
    }

    fn is_null(&self) -> bool {
        matches!(self, Datum::Null)
    }
}

pub fn compare(a: Value, b: Value, pool: &Pool) -> Ordering {
    Datum::of(a, pool).order(&Datum::of(b, pool))
}

/// The integer that a number is equal to, if there is one.
fn whole(number: &Number) -> Option<Number> {
    let truncated = Function::Truncate.apply(number, number, usize::MAX).ok()?;
    arithmetic::compare(number, &truncated).is_eq().then_some(truncated)
}

/// The values so far that are equal to one.
pub fn equals(own: Value, pool: &Pool) -> impl Iterator<Item = Value> {
    let twins = pool.as_number(own).and_then(|number| whole(&number)).into_iter().flat_map(|integer| {
        let float = Some(Number::Float(integer.to_f64()))
            .filter(|it| it.to_f64().is_finite() && arithmetic::compare(it, &integer).is_eq());
        [(integer == Number::Int(0)).then_some(Number::Float(-0.0)), float, Some(integer)]
    });
    let twins = twins.flatten().filter_map(|twin| pool.known_number(twin)).filter(move |&twin| twin != own);
    value::as_atom(own).is_none_or(|name| !name.name().is_empty()).then_some(own).into_iter().chain(twins)
}

/// Kleene's logic: the first that is `decisive` decides, and else any that is unknown.
fn connective(truths: impl Iterator<Item = Option<bool>>, decisive: bool) -> Option<bool> {
    let mut all = Some(!decisive);
    for truth in truths {
        all = if all == Some(decisive) || truth == Some(decisive) { Some(decisive) } else { all.and(truth) };
    }
    all
}

impl Actor<'_> {
    pub(super) fn scalar(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Value> {
        let pool = &self.compiled.program.pool;
        match expression {
            // It must stay the same value, even if it is a compound term.
            Expression::Apply(Operator::Sql(Scalar::Key), args) => {
                let own = self.evaluate(&args[0], frame, row)?;
                Ok(pool.as_number(own).and_then(|number| whole(&number)).map_or(own, |integer| pool.number(integer)))
            }
            _ => Ok(self.datum(expression, frame, row)?.value(pool)),
        }
    }

    fn datum(&self, expression: &Expression, frame: &Frame, row: usize) -> Fallible<Datum> {
        let pool = &self.compiled.program.pool;
        let Expression::Apply(Operator::Sql(scalar), args) = expression else {
            return Ok(Datum::of(self.evaluate(expression, frame, row)?, pool));
        };
        if *scalar == Scalar::Join {
            let items = elements(self.evaluate(&args[0], frame, row)?, pool).unwrap_or_default();
            let texts: Vec<_> =
                items.into_iter().filter_map(|it| Some(Datum::of(it, pool).text()?.into_owned())).collect();
            let separator = self.datum(&args[1], frame, row)?;
            return Ok(if texts.is_empty() {
                Datum::Null
            } else {
                texts.join(&separator.text().unwrap_or_default()).into()
            });
        }
        let args =
            args.iter().map(|arg| self.datum(arg, frame, row)).collect::<Fallible<smallvec::SmallVec<[_; 4]>>>()?;
        let limit = self.budget.largest_object();
        let result = apply(*scalar, &args, limit).unwrap_or(Ok(Datum::Null));
        result
            .and_then(|datum| {
                datum
                    .text()
                    .filter(|_| matches!(datum, Datum::Text(_)))
                    .is_none_or(|it| it.len() <= limit)
                    .then_some(datum)
                    .ok_or(Fault::TooLarge)
            })
            .map_err(|fault| match fault {
                Fault::TooLarge => daigo_term::limits::out_of_memory(8 * limit).into(),
                fault => daigo_lang::Diagnostic::error(fault.to_string()).into(),
            })
    }
}

/// `None` is NULL.
fn apply(scalar: Scalar, args: &[Datum], limit: usize) -> Option<Result<Datum, Fault>> {
    let (first, text) = (&args[0], |at: usize| args[at].text());
    Some(Ok(match scalar {
        Scalar::Arithmetic(function) => {
            let (mut a, mut b) = (first.number()?, args[args.len() - 1].number()?);
            let is_inexact =
                function == Function::Remainder && [&a, &b].iter().any(|it| matches!(it, Number::Float(_)));
            if is_inexact {
                (a, b) = (Number::Int(first.integer()?), Number::Int(args[1].integer()?));
            }
            match function.apply(&a, &b, limit) {
                Ok(result) => Datum::Number(if is_inexact { Number::Float(result.to_f64()) } else { result }),
                Err(fault @ (Fault::TooLarge | Fault::FloatOverflow)) => return Some(Err(fault)),
                Err(_) => Datum::Null,
            }
        }
        Scalar::Compare(orders) => first.compare(&args[1]).map(|order| orders.allow(order)).into(),
        Scalar::Is => Some(first.order(&args[1]).is_eq()).into(),
        Scalar::In => connective(args[1..].iter().map(|it| first.compare(it).map(Ordering::is_eq)), true).into(),
        Scalar::And | Scalar::Or => connective(args.iter().map(Datum::truth), scalar == Scalar::Or).into(),
        Scalar::Not => first.truth().map(|holds| !holds).into(),
        Scalar::Case => args.chunks(2).find(|it| it.len() == 1 || it[0].truth() == Some(true))?.last()?.clone(),
        Scalar::Coalesce => args.iter().find(|arg| !arg.is_null())?.clone(),
        Scalar::NullIf => Some(first).filter(|it| it.compare(&args[1]) != Some(Ordering::Equal))?.clone(),
        Scalar::Least | Scalar::Greatest if args.iter().any(Datum::is_null) => Datum::Null,
        Scalar::Least => args.iter().min_by(|a, b| a.order(b))?.clone(),
        Scalar::Greatest => args.iter().max_by(|a, b| a.order(b))?.clone(),
        Scalar::Like => {
            Some(is_like(&text(0)?, &text(1)?, if args.len() > 2 { text(2)?.chars().next() } else { None })).into()
        }
        Scalar::Concat => [text(0)?, text(1)?].concat().into(),
        Scalar::Length => (text(0)?.chars().count() as i64).into(),
        Scalar::Lower => text(0)?.to_lowercase().into(),
        Scalar::Upper => text(0)?.to_uppercase().into(),
        Scalar::Substring => {
            let (whole, from) = (text(0)?, args[1].integer()?);
            let start = if from < 0 { (whole.chars().count() as i64).saturating_add(from) } else { from - 1 };
            let end = args.get(2).map_or(Some(i64::MAX), |length| Some(start.saturating_add(length.integer()?)))?;
            let [start, end] = [start.min(end), start.max(end)].map(|at| at.max(0) as usize);
            substring(&whole, start, end - start).to_owned().into()
        }
        Scalar::Position => {
            let whole = text(0)?;
            whole.find(&*text(1)?).map_or(0, |at| whole[..at].chars().count() as i64 + 1).into()
        }
        Scalar::Replace => match (text(0)?, text(1)?, text(2)?) {
            (whole, old, _) if old.is_empty() => whole.into_owned().into(),
            (whole, old, new) if whole.matches(&*old).count().saturating_mul(new.len()) > limit => {
                return Some(Err(Fault::TooLarge));
            }
            (whole, old, new) => whole.replace(&*old, &new).into(),
        },
        Scalar::Trim { start, end } => {
            let (whole, unwanted) = (text(0)?, if args.len() > 1 { text(1)? } else { " ".into() });
            whole
                .trim_start_matches(|c| start && unwanted.contains(c))
                .trim_end_matches(|c| end && unwanted.contains(c))
                .to_owned()
                .into()
        }
        Scalar::Round => {
            let (x, scale) = (
                first.number()?.to_f64(),
                10f64.powi(args.get(1).map_or(Some(0), Datum::integer)?.clamp(0, 30) as i32),
            );
            // The product may have been rounded up to a half that `x` does not reach.
            let (scaled, lost) = (x * scale, x.mul_add(scale, -(x * scale)));
            let is_short = scaled.fract().abs() == 0.5 && lost * scaled < 0.0;
            let rounded =
                if scaled.abs() < 1e15 { (if is_short { scaled.trunc() } else { scaled.round() }) / scale } else { x };
            Some(rounded).filter(|x| x.is_finite()).map(|x| Datum::Number(Number::Float(x + 0.0)))?
        }
        Scalar::Integer => first.integer()?.into(),
        Scalar::Real => Datum::Number(Some(first.number()?.to_f64()).filter(|x| x.is_finite()).map(Number::Float)?),
        Scalar::Text => text(0)?.into_owned().into(),
        Scalar::Key | Scalar::Join => first.clone(),
    }))
}

/// In any letter case. After a mismatch only the last `%` takes one more character, so no pattern takes long.
fn is_like(text: &str, pattern: &str, escape: Option<char>) -> bool {
    let (mut text, mut pattern, mut retry) = (text.chars(), pattern.chars(), None);
    loop {
        let agrees = |own: Option<char>, wanted: Option<char>| {
            own.zip(wanted).is_some_and(|(a, b)| a == b || a.to_lowercase().eq(b.to_lowercase()))
        };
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
