//! JSON text to a term. `serde_json` parses, and a visitor builds straight on the heap.

use std::fmt;
use std::ops::Range;

use daigo_ghc::primitive::{Call, Done, HeapTerm, LongList, Stop};
use daigo_lang::{Atom, Number, atom};
use dashu_int::IBig;
use rustc_hash::FxHashMap;
use serde_core::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{LATIN1, NULL, OBJECT, TEXT, nested, too_deep};
use crate::text::{Kind, Text};

/// How many different keys are made only once. Records repeat a few; a table's keys never repeat.
const SHARED_KEYS: usize = 1024;
/// About what an element or a member takes on the heap, without its text.
const WORDS_PER_VALUE: usize = 4;

/// Gives `ok(Json)` or `error(syntax(Line, Column), Message)`.
pub fn parse<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let whole = Text::scanned(call, 0)?;
    let input = whole.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&whole);
    let mut builder = Builder {
        call,
        kind: whole.kind(),
        input: input.as_ptr_range(),
        depth: 0,
        words: 0,
        items: Vec::new(),
        keys: FxHashMap::default(),
        stop: None,
    };
    let mut parser = serde_json::Deserializer::from_slice(input);
    parser.disable_recursion_limit();
    match builder.deserialize(&mut parser).and_then(|json| parser.end().map(|()| json)) {
        Ok(json) => Ok(call.compound(Atom::new("ok"), &[json])),
        Err(_) if let Some(stop) = builder.stop.take() => Err(stop),
        Err(error) => {
            let (line, column) = place(input, &error);
            let message = call.string(format!("line {line}, column {column}: {}", reason(&error)).as_bytes())?;
            let place = [line, column].map(|n| call.number(&Number::Int(n as i64)));
            let syntax = call.compound(Atom::new("syntax"), &place);
            Ok(call.compound(atom::ERROR, &[syntax, message]))
        }
    }
}

/// The line and the column as people count them. The parser counts bytes, and puts a line break in the next line.
fn place(input: &[u8], error: &serde_json::Error) -> (usize, usize) {
    let lines = || input.split_inclusive(|&byte| byte == b'\n');
    let line_start: usize = lines().take(error.line().saturating_sub(1)).map(<[u8]>::len).sum();
    let offset = if error.is_eof() { input.len() } else { (line_start + error.column()).saturating_sub(1) };
    let before = String::from_utf8_lossy(&input[..offset.min(input.len())]);
    (before.split('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count() + 1)
}

fn reason(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let reason = message.rsplit_once(" at line ").map_or(&*message, |(reason, _)| reason);
    match reason {
        "expected ident" => "expected true, false or null".into(),
        "unexpected end of hex escape" | "lone leading surrogate in hex escape" => {
            r"a lone surrogate is no character: \uD800 to \uDBFF must be followed at once by \uDC00 to \uDFFF".into()
        }
        "invalid unicode code point" => format!("this string is not UTF-8; {LATIN1}"),
        _ => reason.replace("EOF while parsing", "the text ends in"),
    }
}

struct Builder<'c, 'h, 'i> {
    call: &'c mut Call<'h>,
    kind: Kind,
    input: Range<*const u8>,
    depth: usize,
    /// About how much of the heap it has taken.
    words: usize,
    /// The latest elements and members of all the arrays and objects that are open.
    items: Vec<HeapTerm<'h>>,
    keys: FxHashMap<&'i str, HeapTerm<'h>>,
    /// What has ended the parse, if the text is not at fault.
    stop: Option<Stop<'h>>,
}

impl<'h> Builder<'_, 'h, '_> {
    /// Carries a [`Stop`] past the parser, which knows only its own errors.
    fn checked<T, E: de::Error>(&mut self, done: Done<'h, T>) -> Result<T, E> {
        done.map_err(|stop| {
            self.stop = Some(stop);
            E::custom("stopped")
        })
    }

    fn text(&mut self, text: &str) -> Done<'h, HeapTerm<'h>> {
        self.words += self.kind.words(text.len());
        self.kind.make(self.call, text.as_bytes())
    }

    fn push<E: de::Error>(&mut self, item: HeapTerm<'h>) -> Result<(), E> {
        self.items.push(item);
        self.words += WORDS_PER_VALUE;
        self.checked(self.call.afford(self.words))
    }

    /// The list of all that `next` gives.
    fn list<E: de::Error>(
        &mut self,
        mut next: impl FnMut(&mut Self) -> Result<Option<HeapTerm<'h>>, E>,
    ) -> Result<HeapTerm<'h>, E> {
        let (first, mut list) = (self.items.len(), LongList::default());
        self.depth += 1;
        let read = nested(self.depth, || {
            while let Some(item) = next(self)? {
                self.push(item)?;
                if self.items.len() - first == LongList::PIECE {
                    let added = list.add(self.call, self.items.drain(first..));
                    self.checked(added)?;
                }
            }
            Ok::<_, E>(())
        });
        read.ok_or_else(|| E::custom(too_deep()))??;
        self.depth -= 1;
        let list = list.finish(self.call, self.items.drain(first..));
        self.checked(list)
    }

    fn number<E: de::Error>(&mut self, digits: &str) -> Result<HeapTerm<'h>, E> {
        let number = match digits.contains(['.', 'e', 'E']) {
            true => digits.parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Float),
            false => digits.parse::<IBig>().ok().map(Number::from),
        };
        Ok(self.call.number(&number.ok_or_else(|| E::custom("this number is too large for a float"))?))
    }
}

impl<'h, 'i> DeserializeSeed<'i> for &mut Builder<'_, 'h, 'i> {
    type Value = HeapTerm<'h>;

    fn deserialize<D: Deserializer<'i>>(self, parser: D) -> Result<HeapTerm<'h>, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'h, 'i> Visitor<'i> for &mut Builder<'_, 'h, 'i> {
    type Value = HeapTerm<'h>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<HeapTerm<'h>, E> {
        Ok((*NULL).into())
    }

    fn visit_bool<E>(self, truth: bool) -> Result<HeapTerm<'h>, E> {
        Ok(if truth { atom::TRUE } else { atom::FALSE }.into())
    }

    fn visit_i64<E>(self, n: i64) -> Result<HeapTerm<'h>, E> {
        Ok(self.call.number(&Number::Int(n)))
    }

    fn visit_u64<E>(self, n: u64) -> Result<HeapTerm<'h>, E> {
        Ok(self.call.number(&i64::try_from(n).map_or_else(|_| IBig::from(n).into(), Number::Int)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<HeapTerm<'h>, E> {
        let text = self.text(text);
        let text = self.checked(text)?;
        Ok(if self.kind == Kind::String { text } else { self.call.compound(*TEXT, &[text]) })
    }

    fn visit_seq<A: SeqAccess<'i>>(self, mut array: A) -> Result<HeapTerm<'h>, A::Error> {
        self.list(|builder| array.next_element_seed(builder))
    }

    fn visit_map<A: MapAccess<'i>>(self, mut object: A) -> Result<HeapTerm<'h>, A::Error> {
        let mut next = object.next_key_seed(KeyReader(self))?;
        if let Some(Key::OfNumber) = next {
            return self.number(&object.next_value::<String>()?);
        }
        let members = self.list(|builder| {
            let Some(Key::Text(key)) = next else { return Ok(None) };
            let value = object.next_value_seed(&mut *builder)?;
            next = object.next_key_seed(KeyReader(builder))?;
            Ok::<_, A::Error>(Some(builder.call.compound(atom::MINUS, &[key, value])))
        })?;
        Ok(self.call.compound(*OBJECT, &[members]))
    }
}

enum Key<'h> {
    Text(HeapTerm<'h>),
    /// The parser hands over the digits of a float or a big integer as the one member of a pretended object. A real key
    /// may be spelt like that member's, but lies in the input.
    OfNumber,
}

struct KeyReader<'b, 'c, 'h, 'i>(&'b mut Builder<'c, 'h, 'i>);

impl<'h, 'i> DeserializeSeed<'i> for KeyReader<'_, '_, 'h, 'i> {
    type Value = Key<'h>;

    fn deserialize<D: Deserializer<'i>>(self, parser: D) -> Result<Key<'h>, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<'h, 'i> Visitor<'i> for KeyReader<'_, '_, 'h, 'i> {
    type Value = Key<'h>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_borrowed_str<E: de::Error>(self, text: &'i str) -> Result<Key<'h>, E> {
        let KeyReader(builder) = self;
        if !builder.input.contains(&text.as_ptr()) {
            return Ok(Key::OfNumber);
        }
        if let Some(&key) = builder.keys.get(text) {
            return Ok(Key::Text(key));
        }
        let key = builder.text(text);
        let key = builder.checked(key)?;
        if builder.keys.len() < SHARED_KEYS {
            builder.keys.insert(text, key);
        }
        Ok(Key::Text(key))
    }

    /// For a key with escapes.
    fn visit_str<E: de::Error>(self, text: &str) -> Result<Key<'h>, E> {
        let key = self.0.text(text);
        self.0.checked(key).map(Key::Text)
    }
}
