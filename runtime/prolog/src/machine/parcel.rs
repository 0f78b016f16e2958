//! Words and places in the code, on their way to another process. There atoms have other numbers, so a parcel starts with
//! the names of its own.

use daigo_host::ranks::{Message, Reader};
use daigo_host::threads::lock;
use daigo_lang::Atom;
use daigo_term::word::{Tag, Word};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::clauses::NEXT;
use crate::code::{Alternative, Instr, Ptr};
use crate::code_map::Unit;
use crate::fault::{Done, Fault};
use crate::heap::Record;
use crate::program::Program;

/// The instructions that are in no unit, and have no operand.
static STANDALONE: [Instr; 5] = [Instr::Fail, Instr::Answer, Instr::Unwind, Instr::FirstClause, Instr::NextClause];
/// The kinds of place. Those of the standalone instructions come before.
const NOWHERE: usize = STANDALONE.len();
const IN_UNIT: usize = NOWHERE + 1;
const ENTRY: usize = NOWHERE + 2;

pub struct Packer<'p> {
    program: &'p Program,
    atoms: IndexSet<Atom, FxBuildHasher>,
    pub body: Message,
}

pub struct Unpacker<'u> {
    program: &'u Program,
    atoms: Vec<Atom>,
    pub body: Reader<'u>,
}

/// Gives each atom and functor another name. In a heap or a record, the words of a box stay as they are.
fn renamed(
    words: impl Iterator<Item = Word>,
    has_boxes: bool,
    mut name: impl FnMut(u32) -> u32,
) -> impl Iterator<Item = Word> {
    words.scan(0, move |raw: &mut usize, word| {
        let is_raw = *raw > 0;
        *raw = if !is_raw && has_boxes && word.is(Tag::Moved) { word.box_length() } else { raw.saturating_sub(1) };
        let has_name = !is_raw && word.is(Tag::Atom) && word.as_dollar().is_none();
        Some(if has_name { Word::functor(name(word.name()), word.arity()) } else { word })
    })
}

impl<'p> Packer<'p> {
    pub fn new(program: &'p Program) -> Packer<'p> {
        Packer { program, atoms: IndexSet::default(), body: Message::default() }
    }

    pub fn finish(mut self) -> Vec<u8> {
        let mut parcel = Message::default();
        parcel.numbers([self.atoms.len()]);
        self.atoms.iter().for_each(|atom| parcel.text(atom.name()));
        parcel.0.append(&mut self.body.0);
        parcel.0
    }

    /// Offsets and addresses may be among them, as those look like integers. So may words that nothing reads any more.
    pub fn words(&mut self, words: impl ExactSizeIterator<Item = Word>, has_boxes: bool) {
        self.body.numbers([words.len()]);
        let name = |index| self.atoms.insert_full(Atom::with_index(index).unwrap_or(daigo_lang::atom::NIL)).0 as u32;
        renamed(words, has_boxes, name).for_each(|word| self.body.word(word.0));
    }

    pub fn record(&mut self, record: &Record) {
        self.words(record.iter().copied(), true);
    }

    fn unit(&mut self, kind: usize, Unit { functor, in_library }: Unit) {
        self.body.numbers([kind, in_library.into()]);
        self.words([functor].into_iter(), false);
    }

    /// False, and nothing is packed, if it lies in no unit.
    fn within_unit(&mut self, address: usize) -> bool {
        let Some((unit, row, offset)) = lock(&self.program.code_map).place(address) else { return false };
        self.unit(IN_UNIT, unit);
        self.body.numbers([row, offset]);
        true
    }

    /// That of an alternative, or one that is only for messages.
    pub fn address(&mut self, address: usize) {
        if !self.within_unit(address) {
            self.body.numbers([NOWHERE]);
        }
    }

    pub fn code(&mut self, code: Ptr<Instr>) {
        match *code {
            _ if self.within_unit(code.address()) => {}
            Instr::Compile(it) => self.unit(ENTRY, Unit { functor: it.functor, in_library: it.in_library }),
            Instr::Dynamic(functor) => self.unit(ENTRY, Unit { functor, in_library: false }),
            standalone => {
                let kind =
                    STANDALONE.iter().position(|it| std::mem::discriminant(it) == std::mem::discriminant(&standalone));
                self.body.numbers([kind.expect("all other code is in a unit")]);
            }
        }
    }
}

impl<'u> Unpacker<'u> {
    pub fn new(program: &'u Program, parcel: &'u [u8]) -> Done<Unpacker<'u>> {
        let mut body = Reader(parcel);
        let atoms: Vec<_> = (0..body.number()).map(|_| Atom::new(body.text())).collect();
        // A term may be the closure of a helper, which has code only once its unit has.
        atoms.iter().filter_map(|atom| Unit::of_helper(atom.name())).try_for_each(|unit| program.provide(unit))?;
        Ok(Unpacker { program, atoms, body })
    }

    pub fn words(&mut self, has_boxes: bool) -> Vec<Word> {
        let words = (0..self.body.number()).map(|_| Word(self.body.word()));
        renamed(words, has_boxes, |index| self.atoms[index as usize].index()).collect()
    }

    pub fn record(&mut self) -> Box<Record> {
        self.words(true).into()
    }

    fn unit(&mut self) -> Unit {
        Unit { in_library: self.body.number() != 0, functor: self.words(false)[0] }
    }

    fn within_unit(&mut self) -> Done<usize> {
        let (unit, [row, offset]) = (self.unit(), self.body.numbers());
        self.program.provide(unit)?;
        let address = lock(&self.program.code_map).address(unit, row, offset);
        address.ok_or_else(|| Fault::System(Atom::new("the ranks have different code")))
    }

    /// 0 for one that lay in no unit.
    pub fn address(&mut self) -> Done<usize> {
        if self.body.number() == IN_UNIT { self.within_unit() } else { Ok(0) }
    }

    pub(super) fn alternative(&mut self) -> Done<Ptr<Alternative>> {
        // SAFETY: the sender had an alternative at this place of the unit, and has the same clauses and compiler.
        self.address().map(|address| if address == 0 { Ptr::fixed(&NEXT) } else { unsafe { Ptr::at(address) } })
    }

    pub(super) fn code(&mut self) -> Done<Ptr<Instr>> {
        Ok(match self.body.number() {
            // SAFETY: the sender had an instruction at this place of the unit, and has the same clauses and compiler.
            IN_UNIT => self.within_unit().map(|address| unsafe { Ptr::at(address) })?,
            ENTRY => {
                let Unit { functor, in_library } = self.unit();
                self.program.predicate(functor, in_library).entry()
            }
            kind => Ptr::fixed(&STANDALONE[kind]),
        })
    }
}
