//! Putting texts together.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};

use super::value::{Buffer, each_element};
use super::{Kind, Text};

pub const PRIMITIVES: &[Definition] = &[
    function!("text_concat", 3, |call| concat(call, &Text::arg(call, 0)?, &Text::arg(call, 1)?)),
    function!("text_concat", 2, |call| join(call, &[], Kind::Codes)),
    function!("text_join", 3, |call| Text::arg(call, 1).and_then(|separator| join(call, &separator, separator.kind()))),
    function!("text_repeat", 3, |call| {
        let (text, times) = (Text::arg(call, 0)?, call.bound(call.arg(1))?);
        let count = times.small_integer().and_then(|count| usize::try_from(count).ok());
        let count = count.ok_or(Stop::Expected("an integer that is not negative", times))?;
        call.afford(text.kind().words(text.len().saturating_mul(count)))?;
        text.kind().make(call, &text.repeat(count))
    }),
];

/// The longer string is extended, as that is the one which a loop builds up.
pub fn concat<'h>(call: &mut Call<'h>, first: &Text<'h>, second: &Text<'h>) -> Done<'h, HeapTerm<'h>> {
    match (first.kind(), second.kind()) {
        (Kind::Codes, Kind::Codes) => Kind::Codes.make(call, &[&first[..], second].concat()),
        (Kind::String, Kind::String) if first.len() >= second.len() => call.extended(&[], first.term, second),
        (Kind::String, Kind::Codes) => call.extended(&[], first.term, second),
        (_, Kind::String) => call.extended(first, second.term, &[]),
    }
}

/// Joins the list in the first argument. Without a string in it, the result is of `kind`. Else the longest string is
/// extended by all the rest.
fn join<'h>(call: &mut Call<'h>, separator: &[u8], kind: Kind) -> Done<'h, HeapTerm<'h>> {
    const TEXTS: &str = "a list of texts";
    let (texts, length) = (call.arg(0), |string: HeapTerm<'h>| string.sequence().map(|it| it.length()));
    let mut longest = None;
    each_element(texts, TEXTS, |text| {
        longest = longest.filter(|&longest| !text.is_string() || length(longest) >= length(text));
        longest = longest.or(text.is_string().then_some(text));
        Ok(())
    })?;
    let (mut others, mut gap, mut is_first) = (Buffer::new(), None, true);
    each_element(texts, TEXTS, |text| {
        others.extend_from_slice(if std::mem::take(&mut is_first) { &[] } else { separator });
        match longest == Some(text) && gap.is_none() {
            true => gap = Some(others.len()),
            false => others.extend_from_slice(&Text::of(call, text)?),
        }
        call.afford(Kind::String.words(others.len()))
    })?;
    match longest.zip(gap) {
        Some((string, gap)) => call.extended(&others[..gap], string, &others[gap..]),
        None => kind.make(call, &others),
    }
}
