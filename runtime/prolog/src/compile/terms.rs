//! The instructions that take terms apart, and those that build them.

use std::collections::VecDeque;

use daigo_lang::{Node, TermView};
use daigo_term::word::Word;

use super::rule::Emitter;
use super::{constant, functor_of};
use crate::code::{Instr, Reg};

/// A ground term with more subterms than this is copied in one piece, even in a head.
const SMALL: usize = 12;

impl Emitter<'_> {
    /// Whether it is a boxed number, or a ground compound with more subterms than `small`.
    fn is_record(&self, term: Node<'_>, small: usize) -> bool {
        let is_ground = !self.with_variables.contains(&term.id());
        is_ground && constant(term).is_none() && (term.functor().is_none() || term.subterms().nth(small).is_some())
    }

    /// Unifies a term with what is in a register, and is one reading of that.
    pub fn get(&mut self, register: Reg, term: Node<'_>) {
        let mut pending = VecDeque::from([(register, term)]);
        while let Some((from, term)) = pending.pop_front() {
            if self.is_new(term) {
                self.alias(term, from);
            } else if let Some(constant) = constant(term) {
                self.registers.read(from);
                self.push(Instr::GetConstant(from, constant));
            } else if term.variable().is_some() || self.is_record(term, SMALL) {
                let other = self.value(term);
                self.registers.read(from);
                self.push(Instr::GetValue(from, other));
            } else {
                self.get_compound(from, term, &mut pending);
            }
        }
    }

    fn get_compound<'t>(&mut self, from: Reg, term: Node<'t>, pending: &mut VecDeque<(Reg, Node<'t>)>) {
        let functor = functor_of(term);
        // Whether an argument only has to be named, for now.
        let is_open =
            |this: &Self, arg: Node<'_>| this.is_new(arg) || (arg.variable().is_none() && constant(arg).is_none());
        let mut open = |this: &mut Self, arg: Node<'t>| match arg.variable() {
            Some(_) => this.define(arg),
            None => {
                let register = this.registers.take(None, 1);
                pending.push_back((register, arg));
                register
            }
        };
        if functor.arity() == 2
            && (term.arg(0).variable().is_none() || term.arg(0).variable() != term.arg(1).variable())
        {
            let (first, second) = (term.arg(0), term.arg(1));
            let (opens, is_list) = ((is_open(self, first), is_open(self, second)), functor == Word::CONS);
            if opens == (true, true) {
                self.registers.read(from);
                let (head, tail) = (open(self, first), open(self, second));
                // If the first is never read, the second may have its register, so it is written last.
                let list = Instr::GetList { from, head, tail };
                return self.push(if is_list { list } else { Instr::GetPair([from, head, tail], functor) });
            } else if is_list && opens == (false, true) {
                let head = self.value(first);
                self.registers.read(from);
                let tail = open(self, second);
                return self.push(Instr::GetListOf { from, head, tail });
            } else if is_list && opens == (true, false) {
                let tail = self.value(second);
                self.registers.read(from);
                let head = open(self, first);
                return self.push(Instr::GetListOnto { from, head, tail });
            }
        }
        self.registers.read(from);
        self.push(Instr::GetStructure(from, functor));
        for arg in term.args() {
            let instr = match constant(arg) {
                Some(constant) => Instr::UnifyConstant(constant),
                None if is_open(self, arg) => Instr::UnifyVariable(open(self, arg)),
                None => Instr::UnifyValue(self.value(arg)),
            };
            self.push(instr);
        }
    }

    /// Puts a term in a register, which stays taken for one reading.
    pub fn hold(&mut self, term: Node<'_>, wanted: Option<Reg>) -> Reg {
        match (term.variable(), constant(term)) {
            (Some(_), _) if self.is_new(term) => {
                let register = self.registers.take(self.wanted(term).or(wanted), 2);
                self.alias(term, register);
                self.push(Instr::PutVariable(register));
                register
            }
            (Some(number), _) => self.fetch(number),
            (_, Some(constant)) => {
                let register = self.registers.take(wanted, 1);
                self.push(Instr::PutConstant(register, constant));
                register
            }
            _ => self.build(term, wanted),
        }
    }

    /// From the inside out, and the last argument first, so that a list of any length needs few registers.
    fn build(&mut self, term: Node<'_>, wanted: Option<Reg>) -> Reg {
        let is_built = |arg: &Node<'_>| arg.variable().is_none() && constant(*arg).is_none();
        let (mut pending, mut built) = (vec![(term, false)], Vec::new());
        while let Some((part, is_ready)) = pending.pop() {
            let wanted = wanted.filter(|_| pending.is_empty());
            if self.is_record(part, 4) {
                let register = self.registers.take(wanted, 1);
                self.push(Instr::PutRecord(register, self.compiler.record(part)));
                built.push(register);
            } else if is_ready {
                let inner: Vec<_> = part.args().map(|arg| is_built(&arg).then(|| built.pop()).flatten()).collect();
                built.push(self.put_compound(part, &inner, wanted));
            } else {
                pending.push((part, true));
                pending.extend(part.args().filter(is_built).map(|arg| (arg, false)));
            }
        }
        built[0]
    }

    /// `inner` has the registers of the arguments that have been built.
    fn put_compound(&mut self, term: Node<'_>, inner: &[Option<Reg>], wanted: Option<Reg>) -> Reg {
        let functor = functor_of(term);
        if functor == Word::CONS && !term.args().any(|arg| self.is_new(arg)) {
            let parts = [0, 1].map(|index| inner[index].unwrap_or_else(|| self.hold(term.arg(index), None)));
            let [head, tail] = parts.map(|register| self.registers.read(register));
            let to = self.registers.take(wanted, 1);
            self.push(Instr::PutList { to, head, tail });
            return to;
        }
        let to = self.registers.take(wanted, 1);
        self.push(Instr::PutStructure(to, functor));
        for (arg, inner) in term.args().zip(inner) {
            let instr = match (*inner, constant(arg)) {
                (Some(register), _) => Instr::SetValue(self.registers.read(register)),
                (_, Some(constant)) => Instr::SetConstant(constant),
                _ if self.is_new(arg) => Instr::SetVariable(self.define(arg)),
                _ => Instr::SetValue(self.value(arg)),
            };
            self.push(instr);
        }
        to
    }
}
