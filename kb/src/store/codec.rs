//! The values of a store. A clause is the term `Head :- Body`, or a fact's head, in preorder.

use daigo_lang::program::Indicator;
use daigo_lang::{Atom, MAX_ARITY, Number, Shape, atom};
use dashu_int::IBig;

use crate::clause::{Clause, Cursor, Encoder, Place, Values, control};
use crate::term::{Scratch, Symbol, Unifier};

pub(super) const VARIABLE: u8 = 0;
const FUNCTOR: u8 = 1;
const INTEGER: u8 = 2;
const FLOAT: u8 = 3;
const LIST_CELL: u8 = 4;

/// LEB128
pub(super) fn put_count(bytes: &mut Vec<u8>, mut count: usize) {
    while count >= 0x80 {
        bytes.push(count as u8 | 0x80);
        count >>= 7;
    }
    bytes.push(count as u8);
}

pub(super) fn put_counted(bytes: &mut Vec<u8>, content: &[u8]) {
    put_count(bytes, content.len());
    bytes.extend_from_slice(content);
}

pub(super) fn put_indicator(bytes: &mut Vec<u8>, Indicator { name, arity }: Indicator) {
    put_count(bytes, arity);
    put_counted(bytes, name.name().as_bytes());
}

fn put_functor(bytes: &mut Vec<u8>, name: Atom, arity: usize) {
    if (name, arity) == (atom::CONS, 2) {
        return bytes.push(LIST_CELL);
    }
    bytes.push(FUNCTOR);
    put_indicator(bytes, Indicator { name, arity });
}

fn put_number(bytes: &mut Vec<u8>, number: &Number) {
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
fn preorder(mut code: Cursor<'_>) -> impl Iterator<Item = Shape> {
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

pub(super) fn put_symbol(bytes: &mut Vec<u8>, shape: Shape) {
    match shape {
        Shape::Var(number) => {
            bytes.push(VARIABLE);
            put_count(bytes, number);
        }
        Shape::Number(number) => put_number(bytes, &number),
        Shape::Atom(name) => put_functor(bytes, name, 0),
        Shape::Compound { name, arity, .. } => put_functor(bytes, name, arity as usize),
        Shape::String { .. } => unreachable!("a knowledge base has no strings"),
        Shape::Dollar(_) => unreachable!("clause code numbers its variables"),
    }
}

pub fn encode(clause: Clause<'_>) -> Vec<u8> {
    let (mut bytes, mut whole) = (Vec::with_capacity(64), Encoder::new(usize::MAX));
    let is_rule = clause.is_rule() && whole.term(clause.term().root()).is_ok();
    preorder(if is_rule { Cursor(&whole.code) } else { clause.cursor() }).for_each(|it| put_symbol(&mut bytes, it));
    bytes
}

/// Reads a value. Each method gives `None` if it is damaged.
pub(super) struct Decoder<'b>(pub &'b [u8]);

impl<'b> Decoder<'b> {
    pub fn count(&mut self) -> Option<usize> {
        let length = self.0.iter().take(9).position(|&byte| byte < 0x80)? + 1;
        Some(self.0.split_off(..length)?.iter().rfold(0, |count, &byte| count << 7 | usize::from(byte & 0x7f)))
    }

    fn counted(&mut self) -> Option<&'b [u8]> {
        let length = self.count()?;
        self.0.split_off(..length)
    }

    pub fn text(&mut self) -> Option<&'b str> {
        str::from_utf8(self.counted()?).ok()
    }

    pub fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?))
    }

    /// A count, and so many items.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.count()?).map(|_| item(self)).collect()
    }

    fn arity(&mut self) -> Option<usize> {
        self.count().filter(|&arity| arity <= MAX_ARITY)
    }

    pub fn indicator(&mut self) -> Option<Indicator> {
        Some(Indicator { arity: self.arity()?, name: Atom::new(self.text()?) })
    }

    pub fn starts_with_functor(mut self, name: Atom, arity: usize) -> bool {
        self.0.split_off_first() == Some(&FUNCTOR) && self.count() == Some(arity) && self.text() == Some(name.name())
    }

    pub fn atom(mut self) -> Option<&'b str> {
        (self.0.split_off_first() == Some(&FUNCTOR) && self.count() == Some(0)).then(|| self.text())?
    }

    /// The bytes of the next symbol, and its arity.
    pub fn symbol(&mut self) -> Option<(&'b [u8], usize)> {
        let all = self.0;
        let arity = match *self.0.split_off_first()? {
            VARIABLE => self.count().map(|_| 0),
            FUNCTOR => self.arity().filter(|_| self.counted().is_some()),
            INTEGER => self.counted().map(|_| 0),
            FLOAT => self.word().map(|_| 0),
            LIST_CELL => Some(2),
            _ => None,
        }?;
        Some((&all[..all.len() - self.0.len()], arity))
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
                FUNCTOR => self.indicator()?.into(),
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
            FLOAT => self.word().map(f64::from_bits).filter(|x| x.is_finite()).map(Number::Float),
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
