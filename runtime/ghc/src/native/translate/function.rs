//! Primitives that are called in place. The newest version of a vector or a string is read and updated inline, by the
//! protocol of [`crate::heap::sequence`], and a plain one is read.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_lang::{Atom, atom};
use daigo_term::word::{BoxKind, Tag, WORD, Word};

use super::arithmetic::{SCALE, SCALE_BITS};
use super::state::{Cell, Known, Term};
use super::{Label, Odds, Translator};
use crate::compile::op::{Application, Exits};
use crate::heap::sequence::{CHANGE, COPY, DEBT, INTERNAL, LENGTH, LINK, version_mark};
use crate::heap::string::{BASE, SLICE, START};
use crate::primitive::Shortcut;

const SEQUENCES: [Atom; 2] = [atom::VECTOR, atom::STRING];
/// What each argument adds to a functor.
const ONE_ARGUMENT: u64 = Word::functor(0, 1).0 - Word::functor(0, 0).0;

/// A structure or a box, with its first word, and a small integer.
#[derive(Clone, Copy)]
struct Access {
    sequence: Value,
    tag: Tag,
    first: Value,
    index: Value,
}

/// The word of a version's store that has an element.
#[derive(Clone, Copy)]
struct Stored {
    store: Value,
    length: Value,
    /// A reference to the word, and its content.
    cell: Value,
    content: Value,
    /// For a string, how many bits lie below the byte.
    shift: Option<Value>,
}

impl Translator<'_, '_> {
    pub(super) fn apply(&mut self, application: &Application, exits: Exits) {
        // To run it twice would be right, but might be slow.
        (self.state.is_restartable, self.state.free) = (false, 0);
        let inputs @ [sequence, index, element, _] = application.inputs.map(|slot| self.read(slot));
        let (before, mut general, mut done) = (self.state.clone(), Label::default(), Label::default());
        if let Some(Shortcut::Argument) = application.shortcut {
            let argument = self.read_argument(inputs[0], inputs[1], &mut general);
            done.jump(self.emit, &[argument]);
            general.enter(self.emit, true);
        } else if let Some(shortcut) = application.shortcut {
            let [sequence, index] =
                [sequence, index].map(|term| self.value_of(term, |this, _| general.jump(this.emit, &[])));
            let is_no_index = self.emit.lacks(index, Tag::Int);
            self.leave_when(is_no_index, &mut general);
            for name in SEQUENCES.into_iter().filter(|&name| shortcut.takes(name)) {
                let (tag, version) = version_mark(name);
                let is_other = self.emit.lacks(sequence, tag);
                self.unless(is_other, Odds::Even, |this| {
                    let access = Access { sequence, tag, first: this.emit.cell(sequence, tag, 0), index };
                    let is_version = this.emit.equals(access.first, version);
                    this.when(is_version, Odds::Even, |this| {
                        let result = match shortcut {
                            Shortcut::Update => this.update_version(access, name, element, &mut general),
                            _ => this.read_version(access, name, &mut general),
                        };
                        done.jump(this.emit, &[result]);
                    });
                    match shortcut {
                        Shortcut::Element(_) if name == atom::VECTOR => this.read_plain(access, &mut done),
                        Shortcut::Element(_) => this.read_bytes(access, &mut general, &mut done),
                        _ => {}
                    }
                    general.jump(this.emit, &[]);
                });
            }
            // Not as rare code: tests that fail, old versions and updates of plain ones all go this way.
            self.rejoin(&mut general, &[]);
        }
        let result = self.decide(&inputs.map(|input| input.value), exits);
        self.state = before;
        let result = self.rejoin(&mut done, &[result])[0];
        self.write(application.to, result, Known::Nothing);
    }

    fn read_argument(&mut self, number: Term, structure: Term, general: &mut Label) -> Value {
        let [number, structure] = [(number, Tag::Int), (structure, Tag::Struct)].map(|(term, tag)| {
            let value = self.value_of(term, |this, _| general.jump(this.emit, &[]));
            let is_other = self.emit.lacks(value, tag);
            self.leave_when(is_other, general);
            value
        });
        let functor = self.emit.cell(structure, Tag::Struct, 0);
        let is_version = self.emit.ins().band_imm_u(functor, INTERNAL as i64);
        self.leave_when(is_version, general);
        let arity = self.emit.ins().band_imm_u(functor, (Word::MAX_ARITY as u64 * ONE_ARGUMENT) as i64);
        let length = self.emit.ins().ushr_imm_s(arity, i64::from(ONE_ARGUMENT.ilog2()) - SCALE_BITS);
        let index = self.emit.plus(number, -SCALE);
        self.leave_if(index, IntCC::UnsignedGreaterThanOrEqual, length, general);
        let cell = self.cell_at(structure, Tag::Struct, index);
        let content = self.emit.cell(cell, Tag::Ref, 0);
        self.term_at(Cell { compound: cell, offset: 0 }, content)
    }

    /// Falls through unless it is a flat string or a slice.
    fn read_bytes(&mut self, Access { sequence, first, index, .. }: Access, general: &mut Label, done: &mut Label) {
        const ONE_BYTE: u64 = Word::string_header(1).0 - Word::string_header(0).0;
        const FLAT: Word = Word::box_header(BoxKind::String, 0);
        let header = self.emit.ins().band_imm_s(first, Word(u64::MAX).with_ascii(false).0 as i64);
        let mut read = |this: &mut Self, base: Value, offset: Value, length: Value| {
            let has_index = this.emit.ins().icmp(IntCC::UnsignedLessThan, index, length);
            this.when(has_index, Odds::Even, |this| {
                let (cell, shift) = this.byte_at(base, offset);
                let content = this.emit.cell(cell, Tag::Ref, 0);
                let byte = this.byte_of(content, shift);
                done.jump(this.emit, &[byte]);
            });
        };
        let kind = self.emit.ins().band_imm_u(header, ONE_BYTE as i64 - 1);
        let is_flat = self.emit.equals(kind, FLAT);
        self.when(is_flat, Odds::Even, |this| {
            let length = this.emit.plus(header, -(Word::string_header(0).0 as i64));
            let length = this.emit.ins().ushr_imm_s(length, i64::from(ONE_BYTE.ilog2()) - SCALE_BITS);
            read(this, sequence, index, length);
            general.jump(this.emit, &[]);
        });
        let is_slice = self.emit.equals(header, SLICE);
        self.when(is_slice, Odds::Even, |this| {
            let [length, start, base] = [LENGTH, START, BASE].map(|at| this.emit.cell(sequence, Tag::Boxed, at / WORD));
            let offset = this.emit.ins().iadd(start, index);
            read(this, base, offset, length);
            general.jump(this.emit, &[]);
        });
    }

    /// Falls through unless it is a plain vector that has the index.
    fn read_plain(&mut self, Access { sequence, first, index, .. }: Access, done: &mut Label) {
        let arity = self.emit.ins().bxor_imm_s(first, Word::atom(atom::VECTOR).0 as i64);
        let has_name = self.emit.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, arity, i64::from(u32::MAX));
        let length = self.emit.ins().ushr_imm_s(arity, i64::from(ONE_ARGUMENT.ilog2()) - SCALE_BITS);
        let has_index = self.emit.ins().icmp(IntCC::UnsignedLessThan, index, length);
        let has_both = self.emit.ins().band(has_name, has_index);
        self.when(has_both, Odds::Even, |this| {
            let cell = this.cell_at(sequence, Tag::Struct, index);
            let content = this.emit.cell(cell, Tag::Ref, 0);
            let element = this.term_at(Cell { compound: cell, offset: 0 }, content);
            done.jump(this.emit, &[element]);
        });
    }

    /// A reference to the word that lies so many bytes after an object's header.
    fn cell_at(&mut self, object: Value, tag: Tag, bytes: Value) -> Value {
        let pointer = self.emit.ins().iadd(object, bytes);
        self.emit.plus(pointer, WORD as i64 + Tag::Ref as i64 - tag as i64)
    }

    /// A reference to the word of a box that has the byte at an index, and how many bits lie below that byte.
    fn byte_at(&mut self, bytes: Value, index: Value) -> (Value, Value) {
        let byte = self.emit.ins().ushr_imm_s(index, SCALE_BITS);
        let word = self.emit.ins().band_imm_s(byte, -(WORD as i64));
        // An index is scaled by as much as a byte has bits.
        const { assert!(SCALE == u8::BITS as i64) };
        (self.cell_at(bytes, Tag::Boxed, word), self.emit.ins().band_imm_s(index, i64::from(u64::BITS - 1)))
    }

    fn byte_of(&mut self, content: Value, shift: Value) -> Value {
        let lowest = self.emit.ins().ushr(content, shift);
        let byte = self.emit.ins().band_imm_u(lowest, i64::from(u8::MAX));
        self.emit.ins().ishl_imm_s(byte, SCALE_BITS)
    }

    fn stored(&mut self, Access { sequence, tag, index, .. }: Access, name: Atom, general: &mut Label) -> Stored {
        let length = self.emit.cell(sequence, tag, LENGTH / WORD);
        self.leave_if(index, IntCC::UnsignedGreaterThanOrEqual, length, general);
        let store = self.emit.acquire(sequence, tag, LINK / WORD);
        let (cell, shift) = if name == atom::VECTOR {
            let functor = self.emit.cell(store, Tag::Struct, 0);
            let is_change = self.emit.equals(functor, CHANGE);
            self.leave_when(is_change, general);
            (self.cell_at(store, Tag::Struct, index), None)
        } else {
            let is_change = self.emit.lacks(store, Tag::Boxed);
            self.leave_when(is_change, general);
            let (cell, shift) = self.byte_at(store, index);
            (cell, Some(shift))
        };
        Stored { store, length, cell, content: self.emit.acquire(cell, Tag::Ref, 0), shift }
    }

    fn element_of(&mut self, Stored { cell, content, shift, .. }: Stored) -> Value {
        match shift {
            Some(shift) => self.byte_of(content, shift),
            None => self.term_at(Cell { compound: cell, offset: 0 }, content),
        }
    }

    fn read_version(&mut self, access: Access, name: Atom, general: &mut Label) -> Value {
        let stored = self.stored(access, name, general);
        let link = self.emit.acquire(access.sequence, access.tag, LINK / WORD);
        self.leave_if(link, IntCC::NotEqual, stored.store, general);
        self.element_of(stored)
    }

    /// Updates the newest version inline. Any case that needs the write barrier goes to `general`.
    fn update_version(&mut self, access: Access, name: Atom, element: Term, general: &mut Label) -> Value {
        let Access { sequence, tag, first, index } = access;
        let is_old = self.emit.lacks_in_nursery(sequence, tag);
        self.leave_when(is_old, general);
        let element = self.value_of(element, |this, _| general.jump(this.emit, &[]));
        let stored @ Stored { store, length, .. } = self.stored(access, name, general);
        let before = self.element_of(stored);
        let content = match stored.shift {
            None => self.without_barrier(element, store, general),
            Some(shift) => {
                let is_no_byte = self.emit.ins().band_imm_s(element, !(i64::from(u8::MAX) * SCALE));
                self.leave_when(is_no_byte, general);
                let difference = self.emit.ins().bxor(before, element);
                let difference = self.emit.ins().ushr_imm_s(difference, SCALE_BITS);
                let difference = self.emit.ins().ishl(difference, shift);
                self.emit.ins().bxor(stored.content, difference)
            }
        };
        let debt = self.emit.cell(sequence, tag, DEBT / WORD);
        let (debt, price) = (self.emit.plus(debt, SCALE), self.emit.ins().imul_imm_s(length, COPY as i64));
        self.leave_if(debt, IntCC::UnsignedGreaterThan, price, general);

        let (next, change) = (self.emit.object(tag, &[first, length, debt, store]), self.emit.word(CHANGE));
        let undo = self.emit.object(Tag::Struct, &[change, index, before, next]);
        let link = self.emit.compare_and_swap(sequence, tag, LINK / WORD, store, undo);
        self.leave_if(link, IntCC::NotEqual, store, general);
        let none = self.emit.word(Word::ZERO);
        self.emit.publish(sequence, tag, DEBT / WORD, none);
        self.emit.publish(stored.cell, Tag::Ref, 0, content);
        next
    }

    /// Goes on if the element points at nothing, or the store is in the nursery.
    fn without_barrier(&mut self, element: Value, store: Value, general: &mut Label) -> Value {
        let (is_pointer, mut fits) = (self.emit.is_pointer(element), Label::default());
        self.when(is_pointer, Odds::Even, |this| {
            let is_old = this.emit.lacks_in_nursery(store, Tag::Struct);
            this.when(is_old, Odds::Even, |this| general.jump(this.emit, &[]));
            fits.jump(this.emit, &[]);
        });
        self.rejoin(&mut fits, &[]);
        element
    }
}
