//! A term to JSON text. `serde_json` lays it out, escapes its strings and writes its floats.

use std::io;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{Number, Shape, TermView, atom};
use serde_json::ser::{CompactFormatter, Formatter, PrettyFormatter};

use super::{LATIN1, NULL, OBJECT, TEXT, key_and_value, nested, too_deep};
use crate::text::{Text, each_element, note_scan};

pub fn compact<'h>(call: &mut Call<'h>, json: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    write(call, json, CompactFormatter)
}

pub fn pretty<'h>(call: &mut Call<'h>, json: HeapTerm<'h>, indent: usize) -> Done<'h, HeapTerm<'h>> {
    write(call, json, PrettyFormatter::with_indent(" ".repeat(indent).as_bytes()))
}

fn write<'h>(call: &mut Call<'h>, json: HeapTerm<'h>, layout: impl Formatter) -> Done<'h, HeapTerm<'h>> {
    let mut writer = Writer { call, layout, out: Vec::new() };
    match writer.value(json, 1) {
        Ok(()) => {
            let Writer { out, .. } = writer;
            note_scan(call, out.len());
            call.string(&out)
        }
        // To start again for each part that arrives would take quadratic time.
        Err(Stop::Wait(_) | Stop::WaitForGround(_)) => Err(Stop::WaitForGround(json)),
        Err(stop) => Err(stop),
    }
}

struct Writer<'c, 'h, F> {
    call: &'c mut Call<'h>,
    layout: F,
    out: Vec<u8>,
}

impl<'h, F: Formatter> Writer<'_, 'h, F> {
    fn put(&mut self, write: impl FnOnce(&mut F, &mut Vec<u8>) -> io::Result<()>) {
        write(&mut self.layout, &mut self.out).expect("memory takes all that is written");
    }

    fn value(&mut self, json: HeapTerm<'h>, depth: usize) -> Done<'h> {
        // The text of a term with shared parts can be endless in effect.
        self.call.afford_sequence(atom::STRING, self.out.len())?;
        let within = |done: Option<_>| done.unwrap_or_else(|| Err(Stop::error(too_deep() + ", or hold themselves")));
        match json.shape() {
            Shape::Var(_) => return Err(Stop::Wait(json)),
            Shape::Number(Number::Int(n)) => self.put(|layout, out| layout.write_i64(out, n)),
            Shape::Number(Number::Big(n)) => self.put(|layout, out| layout.write_number_str(out, &n.to_string())),
            Shape::Number(Number::Float(x)) => self.put(|layout, out| layout.write_f64(out, x)),
            Shape::Atom(truth @ (atom::TRUE | atom::FALSE)) => {
                self.put(|layout, out| layout.write_bool(out, truth == atom::TRUE));
            }
            Shape::Atom(name) if name == *NULL => self.put(F::write_null),
            Shape::Atom(atom::NIL) | Shape::Compound { name: atom::CONS, arity: 2, .. } => {
                within(nested(depth, || self.array(json, depth)))?;
            }
            Shape::Atom(_) | Shape::String { .. } => self.string(json)?,
            Shape::Compound { name, arity: 1, .. } if name == *OBJECT => {
                within(nested(depth, || self.object(json.arg(0), depth)))?;
            }
            Shape::Compound { name, arity: 1, .. } if name == *TEXT => self.string(json.arg(0))?,
            _ => return Err(Stop::Expected("a JSON value, such as object([Key-Value]) or a list", json)),
        }
        Ok(())
    }

    fn string(&mut self, term: HeapTerm<'h>) -> Done<'h> {
        let bytes = Text::of(self.call, term)?;
        let text = str::from_utf8(&bytes).map_err(|_| match self.call.type_error("UTF-8 in JSON", term) {
            Stop::Error(error) => Stop::Error(error.help(LATIN1).into()),
            other => other,
        })?;
        self.put(|_, out| Ok(serde_json::to_writer(out, text)?));
        Ok(())
    }

    fn array(&mut self, list: HeapTerm<'h>, depth: usize) -> Done<'h> {
        let mut is_first = true;
        self.put(F::begin_array);
        each_element(list, "a list", |element| {
            self.put(|layout, out| layout.begin_array_value(out, std::mem::take(&mut is_first)));
            self.value(element, depth + 1).map(|()| self.put(F::end_array_value))
        })
        .map(|()| self.put(F::end_array))
    }

    fn object(&mut self, members: HeapTerm<'h>, depth: usize) -> Done<'h> {
        let mut is_first = true;
        self.put(F::begin_object);
        each_element(members, "a list of members", |member| {
            let (key, value) = key_and_value(self.call, member)?;
            self.put(|layout, out| layout.begin_object_key(out, std::mem::take(&mut is_first)));
            self.string(key)?;
            self.put(F::begin_object_value);
            self.value(value, depth + 1).map(|()| self.put(F::end_object_value))
        })
        .map(|()| self.put(F::end_object))
    }
}
