//! The values of a store. A clause is the term `Head :- Body`, or a fact's head, in preorder.

use daigo_lang::program::Indicator;
use daigo_lang::{Atom, MAX_ARITY, Number, Shape, atom};
use dashu_int::IBig;

use crate::clause::{Clause, Cursor, Encoder, Place, Values, control};
use crate::term::{Scratch, Symbol, Unifier};

const VARIABLE: u8 = 0;
const FUNCTOR: u8 = 1;
const INTEGER: u8 = 2;
const FLOAT: u8 = 3;
const LIST_CELL: u8 = 4;

/// LEB128
fn put_count(bytes: &mut Vec<u8>, mut count: usize) {
    while count >= 0x80 {
        bytes.push(count as u8 | 0x80);
        count >>= 7;
    }
    bytes.push(count as u8);
}

fn put_counted(bytes: &mut Vec<u8>, content: &[u8]) {
    put_count(bytes, content.len());
    bytes.extend_from_slice(content);
}

pub fn put_functor(bytes: &mut Vec<u8>, name: Atom, arity: usize) {
    if (name, arity) == (atom::CONS, 2) {
        return bytes.push(LIST_CELL);
    }
    bytes.push(FUNCTOR);
    put_count(bytes, arity);
    put_counted(bytes, name.name().as_bytes());
}

pub fn put_number(bytes: &mut Vec<u8>, number: &Number) {
    let mut put_integer = |mut digits: &[u8]| {
        // The shortest two's complement, so that a number has just one spelling.
        while let [shorter @ .., top] = digits
            && *top == if shorter.last().is_some_and(|&below| below >= 0x80) { 0xff } else { 0 }
        {
            digits = shorter;
        }
        bytes.push(INTEGER);
        put_counted(bytes, digits);
    };
    match number {
        Number::Int(n) => put_integer(&n.to_le_bytes()),
        Number::Big(n) => put_integer(&n.to_le_bytes()),
        Number::Float(x) => bytes.extend([FLOAT].into_iter().chain(x.to_le_bytes())),
    }
}

/// The symbols of the next term in `code`. Compounds do not say where their arguments are.
pub fn preorder(mut code: Cursor<'_>) -> impl Iterator<Item = Shape> {
    let mut missing = 1usize;
    std::iter::from_fn(move || {
        missing = missing.checked_sub(1)?;
        let symbol = code.symbol();
        missing += symbol.arity();
        Some(match (symbol.as_variable(), symbol.as_int(), symbol.indicator()) {
            (Some(number), ..) => Shape::Var(number as usize),
            (_, Some(n), _) => n.into(),
            (.., Some(Indicator { name, arity: 0 })) => name.into(),
            (.., Some(Indicator { name, arity })) => Shape::Compound { name, arity: arity as u32, at: 0 },
            _ => Shape::Number(code.number()),
        })
    })
}

pub fn encode(clause: Clause<'_>) -> Vec<u8> {
    let (mut bytes, mut whole) = (Vec::new(), Encoder::new(usize::MAX));
    let is_rule = clause.is_rule() && whole.term(clause.term().root()).is_ok();
    for shape in preorder(if is_rule { Cursor(&whole.code) } else { clause.cursor() }) {
        match shape {
            Shape::Var(number) => {
                bytes.push(VARIABLE);
                put_count(&mut bytes, number);
            }
            Shape::Number(number) => put_number(&mut bytes, &number),
            Shape::Atom(name) => put_functor(&mut bytes, name, 0),
            Shape::Compound { name, arity, .. } => put_functor(&mut bytes, name, arity as usize),
            Shape::Dollar(_) => unreachable!("clause code numbers its variables"),
        }
    }
    bytes
}

/// Reads a value. Each method gives `None` if it is damaged.
struct Decoder<'b>(&'b [u8]);

impl<'b> Decoder<'b> {
    fn count(&mut self) -> Option<usize> {
        let length = self.0.iter().take(9).position(|&byte| byte < 0x80)? + 1;
        Some(self.0.split_off(..length)?.iter().rfold(0, |count, &byte| count << 7 | usize::from(byte & 0x7f)))
    }

    fn counted(&mut self) -> Option<&'b [u8]> {
        let length = self.count()?;
        self.0.split_off(..length)
    }

    fn functor(&mut self) -> Option<Indicator> {
        let arity = self.count().filter(|&arity| arity <= MAX_ARITY)?;
        Some(Indicator { name: Atom::new(str::from_utf8(self.counted()?).ok()?), arity })
    }

    fn term(&mut self, out: &mut Encoder) -> Option<()> {
        let (mut missing, mut variables) = (1usize, 0);
        while missing > 0 {
            missing -= 1;
            let symbol = match *self.0.split_off_first()? {
                VARIABLE => {
                    let number = self.count().filter(|&number| number <= variables)?;
                    variables = variables.max(number + 1);
                    Symbol::variable(number as u64)
                }
                FUNCTOR => self.functor()?.into(),
                LIST_CELL => Symbol::CONS,
                tag => {
                    out.number(&self.number(tag)?);
                    continue;
                }
            };
            missing += symbol.arity();
            out.symbol(symbol);
        }
        self.0.is_empty().then_some(())
    }

    fn number(&mut self, tag: u8) -> Option<Number> {
        match tag {
            INTEGER => Some(IBig::from_le_bytes(self.counted()?).into()),
            FLOAT => Some(f64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?))
                .filter(|x| x.is_finite())
                .map(Number::Float),
            _ => None,
        }
    }
}

/// The code of a clause of this relation.
pub fn decode(bytes: &[u8], relation: Indicator) -> Option<Vec<u64>> {
    let (place, mut encoder) = (Place::Stored(relation), Encoder::new(usize::MAX));
    encoder.code.reserve(2 + relation.arity);
    encoder.begin(place);
    Decoder(bytes).term(&mut encoder)?;
    if Clause(&encoder.code).functor() == control::NECK {
        let mut unifier = Unifier::new(Scratch::default(), 0);
        let rule = unifier.instantiate(&mut Clause(&encoder.code).cursor(), &mut Values::new());
        encoder.clause(unifier.view(rule), place).ok()?;
    }
    (Clause(&encoder.code).functor() == relation.into()).then_some(encoder.code)
}

/// What a store says about a relation.
#[derive(Clone, Copy)]
pub struct Entry {
    pub id: u32,
    pub indicator: Indicator,
    pub clauses: u32,
    /// The number that the next clause will get.
    pub next: u32,
}

impl Entry {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        [self.clauses as usize, self.next as usize, self.indicator.arity]
            .into_iter()
            .for_each(|count| put_count(&mut bytes, count));
        put_counted(&mut bytes, self.indicator.name.name().as_bytes());
        bytes
    }

    pub fn decode(id: u32, bytes: &[u8]) -> Option<Entry> {
        let mut decoder = Decoder(bytes);
        let (clauses, next) = (decoder.count()?.try_into().ok()?, decoder.count()?.try_into().ok()?);
        Some(Entry { id, indicator: decoder.functor()?, clauses, next })
    }
}
