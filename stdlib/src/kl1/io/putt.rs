//! Terms as KLIC writes them. Its spaces, brackets and quotes are not Prolog's, and programs depend on them.

use std::io::Write;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::characters::is_kl1_symbol;
use daigo_lang::{Atom, Fixity, MAX_PRIORITY, Number, Operator, Operators, Shape, TermView, atom, bytes};
use daigo_term::is_cyclic;

use crate::io::BATCH;
use crate::kl1::class::Class;
use crate::kl1::floats::putt_text;
use crate::kl1::int;
use crate::kl1::wrapped::{label, variable_number};

const ARGUMENT: u16 = 999;

#[derive(Clone, Copy)]
pub enum Manner<'o> {
    /// Writes without operators or quotes around atoms, and with a number for each unbound variable.
    Print,
    /// Writes so that the term reads back. It waits at an unbound variable.
    Putt { operators: &'o Operators, is_wrapped: bool },
}

/// What to write of a term.
#[derive(Clone, Copy)]
enum Part {
    /// All of it, in brackets if its priority is above this.
    Whole(u16),
    /// The rest of a list.
    Tail,
    /// An atom as an infix or postfix operator.
    Operator,
    /// The character with this code.
    Mark,
}

/// Two tokens that meet with the same kind of character need a space, unless that is `Other`.
#[derive(Clone, Copy, PartialEq)]
enum Edge {
    Other,
    Letter,
    Symbol,
    Quote,
}

pub struct Printer<'o, 'h> {
    manner: Manner<'o>,
    /// The tasks are done from the last to the first. After them come those of `saved`, a list of `[Part|Term]` from the call before.
    tasks: Vec<(Part, HeapTerm<'h>)>,
    saved: HeapTerm<'h>,
    /// The last byte of the last token, and whether that was a prefix operator.
    last: (u8, bool),
    steps: u64,
}

fn edge(byte: u8) -> Edge {
    match byte {
        b'\'' => Edge::Quote,
        _ if byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii() => Edge::Letter,
        _ if is_kl1_symbol(byte.into()) => Edge::Symbol,
        _ => Edge::Other,
    }
}

impl Part {
    fn code(self) -> u32 {
        match self {
            Part::Tail => 0,
            Part::Operator => 1,
            Part::Mark => 2,
            Part::Whole(priority) => 3 + u32::from(priority),
        }
    }

    fn of_code(code: usize) -> Part {
        [Part::Tail, Part::Operator, Part::Mark].get(code).copied().unwrap_or_else(|| Part::Whole(code as u16 - 3))
    }
}

impl<'o, 'h> Printer<'o, 'h> {
    pub fn new(term: HeapTerm<'h>, manner: Manner<'o>) -> Self {
        let tasks = vec![(Part::Whole(MAX_PRIORITY), term)];
        Printer { manner, tasks, saved: atom::NIL.into(), last: (b' ', false), steps: 0 }
    }

    /// Goes on where [`Printer::write_on`] has stopped, if it has.
    pub fn resumed(call: &Call<'h>, term: HeapTerm<'h>, manner: Manner<'o>) -> Self {
        let state = call.state();
        if state.atom().is_some() {
            return Printer::new(term, manner);
        }
        let [byte, is_prefix, steps] = [1, 2, 3].map(|index| state.arg(index).small_integer().unwrap_or(0));
        let last = (byte as u8, is_prefix != 0);
        Printer { manner, tasks: Vec::new(), saved: state.arg(0), last, steps: steps as u64 }
    }

    /// Writes all of the term, in a manner that does not wait.
    pub fn write_whole(mut self, call: &mut Call<'h>, text: &mut Vec<u8>) -> Done<'h> {
        while self.step(text)? {
            call.afford(text.len() / 8)?;
        }
        Ok(())
    }

    /// Writes as much as is there, or a batch. It is for the first message of a stream, whose state
    /// then says where it has stopped.
    pub fn write_on(mut self, call: &mut Call<'h>, text: &mut Vec<u8>) -> Done<'h> {
        let stop = loop {
            match self.step(text) {
                Ok(true) if text.len() < BATCH => {}
                Ok(true) => break Stop::Yield,
                Ok(false) => {
                    call.set_state(atom::NIL.into());
                    return Ok(());
                }
                Err(stop) => break stop,
            }
        };
        let tasks: Vec<_> = self.tasks.iter().rev().map(|&(part, term)| call.cons(part.code().into(), term)).collect();
        let (byte, is_prefix) = (u32::from(self.last.0), u32::from(self.last.1));
        let state =
            [call.list(tasks.into_iter(), self.saved), byte.into(), is_prefix.into(), int(call, self.steps as i64)];
        let state = call.compound(atom::DOLLAR, &state);
        call.set_state(state);
        // The message must let go of what has been written, as the term may have no end.
        let (message, rest) = (call.arg(0).arg(0), call.arg(0).arg(1));
        let next = self.tasks.last().map_or(atom::NIL.into(), |task| task.1);
        let message = call.compound(message.functor().map_or(atom::NIL, |it| it.0), &[next]);
        let messages = call.cons(message, rest);
        call.set_arg(0, messages);
        Err(stop)
    }

    /// Returns false if nothing is left.
    fn step(&mut self, text: &mut Vec<u8>) -> Done<'h, bool> {
        const FIRST_CHECK: u64 = 1 << 14;
        let restored = || {
            let (task, rest) = self.saved.pair(atom::CONS)?;
            self.saved = rest;
            Some((Part::of_code(task.arg(0).small_integer()? as usize), task.arg(1)))
        };
        let Some((part, term)) = self.tasks.pop().or_else(restored) else { return Ok(false) };
        self.steps += 1;
        let pending = self.tasks.iter().map(|task| task.1).chain([term, self.saved]);
        if self.steps >= FIRST_CHECK && self.steps.is_power_of_two() && is_cyclic(pending) {
            return Err(Stop::error("this term contains itself, so writing it would never end"));
        }
        self.write(text, part, term).inspect_err(|_| self.tasks.push((part, term)))?;
        Ok(true)
    }

    fn write(&mut self, text: &mut Vec<u8>, part: Part, term: HeapTerm<'h>) -> Done<'h> {
        match part {
            Part::Mark => self.token(text, &[term.small_integer().unwrap_or(0) as u8]),
            Part::Operator => self.operator(text, term.atom().unwrap_or(atom::NIL)),
            Part::Tail => self.tail(text, term)?,
            Part::Whole(priority) => self.whole(text, term, priority)?,
        }
        Ok(())
    }

    /// A term without its wrapping, and whether that calls it a variable.
    fn unwrapped(&self, term: HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, bool)> {
        let Manner::Putt { is_wrapped, .. } = self.manner else { return Ok((term, false)) };
        let bound = |term: HeapTerm<'h>| if term.is_unbound() { Err(Stop::Wait(term)) } else { Ok(term) };
        let (name, content) = match bound(term)?.functor() {
            _ if !is_wrapped => return Ok((term, false)),
            Some((name, 1)) => (name.name(), bound(term.arg(0))?),
            _ => ("", term),
        };
        match name {
            "variable" => Ok((content, true)),
            _ if name == label(Class::of(&content.shape())) => Ok((content, false)),
            "functor" if content.functor().is_some() => Ok((content, false)),
            _ => Err(Stop::Expected("a wrapped term, such as atom(a) or functor(f(integer(1)))", term)),
        }
    }

    fn tail(&mut self, text: &mut Vec<u8>, term: HeapTerm<'h>) -> Done<'h> {
        let (list, is_variable) = self.unwrapped(term)?;
        match list.pair(atom::CONS).filter(|_| !is_variable) {
            Some((head, tail)) => {
                self.token(text, b",");
                self.tasks.extend([(Part::Tail, tail), (Part::Whole(ARGUMENT), head)]);
            }
            None if list.atom() == Some(atom::NIL) => self.token(text, b"]"),
            None => {
                self.token(text, b"|");
                self.tasks.extend([mark(b']'), (Part::Whole(ARGUMENT), term)]);
            }
        }
        Ok(())
    }

    fn whole(&mut self, text: &mut Vec<u8>, term: HeapTerm<'h>, priority: u16) -> Done<'h> {
        let (term, is_variable) = self.unwrapped(term)?;
        let shape = term.shape();
        match (Class::of(&shape), shape) {
            (_, Shape::Number(number)) if is_variable => self.token(text, format!("_{number}").as_bytes()),
            (_, Shape::Var(address)) => self.token(text, format!("_{}", variable_number(address)).as_bytes()),
            (_, Shape::Dollar(number)) => self.token(text, format!("${number}").as_bytes()),
            (_, Shape::Number(Number::Float(x))) => match self.manner {
                Manner::Print => self.token(text, format!("{x:.6}").as_bytes()),
                Manner::Putt { .. } => self.token(text, putt_text(x).as_bytes()),
            },
            (_, Shape::Number(number)) => self.token(text, number.to_string().as_bytes()),
            (_, Shape::String { .. }) => match (is_variable, term.string().unwrap_or_default()) {
                (true, name) => self.token(text, &name),
                (false, string) => self.token(text, &self.quoted_string(&string)),
            },
            (Class::Vector, _) => self.arguments(text, term, *b"{}"),
            (Class::List, _) => {
                self.token(text, b"[");
                self.tasks.extend([(Part::Tail, term.arg(1)), (Part::Whole(ARGUMENT), term.arg(0))]);
            }
            (class @ (Class::Module | Class::Predicate), _) => {
                let part = |index| term.arg(index).atom().map_or("_", Atom::name);
                let constant = match class {
                    Class::Module => format!("module#{}", part(0)),
                    _ => format!("predicate#({}:{}/{})", part(0), part(1), term.arg(2).integer().unwrap_or(0)),
                };
                self.token(text, &bytes::of_text(&constant));
            }
            (_, Shape::Atom(name)) => self.bare(text, name, priority),
            (_, Shape::Compound { name, arity, .. }) => self.compound(text, term, (name, arity), priority),
        }
        Ok(())
    }

    fn compound(&mut self, text: &mut Vec<u8>, term: HeapTerm<'h>, (name, arity): (Atom, u32), priority: u16) {
        let fixities = [(1, Fixity::Prefix), (1, Fixity::Postfix), (2, Fixity::Infix)];
        let mut roles = fixities.into_iter().filter(|it| it.0 == arity);
        let Some((fixity, operator)) = roles.find_map(|(_, fixity)| Some((fixity, self.role(name, fixity)?))) else {
            self.bare(text, name, priority);
            return self.arguments(text, term, *b"()");
        };
        self.bracket(text, operator.priority > priority);
        if fixity != Fixity::Postfix {
            self.tasks.push((Part::Whole(operator.right), term.arg(arity as usize - 1)));
        }
        if fixity == Fixity::Prefix {
            self.name(text, name);
            self.last.1 = true;
        } else {
            self.tasks.extend([(Part::Operator, name.into()), (Part::Whole(operator.left), term.arg(0))]);
        }
    }

    /// A name that does not act as an operator is in brackets, with its arguments, wherever it would be as one.
    fn bare(&mut self, text: &mut Vec<u8>, name: Atom, priority: u16) {
        let roles = [Fixity::Prefix, Fixity::Infix, Fixity::Postfix].map(|fixity| self.role(name, fixity));
        self.bracket(text, roles.iter().flatten().any(|operator| operator.priority > priority));
        self.name(text, name);
    }

    fn role(&self, name: Atom, fixity: Fixity) -> Option<Operator> {
        let Manner::Putt { operators, .. } = self.manner else { return None };
        operators.get(name, fixity)
    }

    fn bracket(&mut self, text: &mut Vec<u8>, is_needed: bool) {
        if is_needed {
            self.token(text, b"(");
            self.tasks.push(mark(b')'));
        }
    }

    fn arguments(&mut self, text: &mut Vec<u8>, term: HeapTerm<'h>, [open, close]: [u8; 2]) {
        self.token(text, &[open]);
        self.tasks.push(mark(close));
        self.tasks.extend(term.args().rev().flat_map(|arg| [mark(b','), (Part::Whole(ARGUMENT), arg)]).skip(1));
    }

    fn operator(&mut self, text: &mut Vec<u8>, name: Atom) {
        match name {
            atom::COMMA | atom::SEMICOLON | atom::BAR => self.token(text, name.name().as_bytes()),
            _ => self.name(text, name),
        }
    }

    fn name(&mut self, text: &mut Vec<u8>, name: Atom) {
        let name = bytes::of_text(name.name());
        let all = |kind| name.iter().all(|&byte| edge(byte) == kind);
        let is_plain = match name[..] {
            [b'.'] | [] => false,
            [b'[', b']'] | [b'!'] => true,
            [first, ..] => {
                all(Edge::Symbol) || (all(Edge::Letter) && (first.is_ascii_lowercase() || !first.is_ascii()))
            }
        };
        if is_plain || matches!(self.manner, Manner::Print) {
            return self.token(text, &name);
        }
        let doubled = name.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(b"'\\".contains(&byte))));
        self.token(text, &Vec::from_iter([b'\''].into_iter().chain(doubled).chain([b'\''])));
    }

    fn quoted_string(&self, string: &[u8]) -> Vec<u8> {
        let mut quoted = vec![b'"'];
        for &byte in string {
            match byte {
                b'"' | b'\\' => quoted.extend([b'\\', byte]),
                b'\n' if matches!(self.manner, Manner::Putt { .. }) => quoted.extend(b"\\n"),
                ..b' ' => _ = write!(quoted, "\\{byte:03o}"),
                _ => quoted.push(byte),
            }
        }
        quoted.push(b'"');
        quoted
    }

    fn token(&mut self, text: &mut Vec<u8>, token: &[u8]) {
        let (Some(&first), Some(&last)) = (token.first(), token.last()) else { return };
        let would_join = edge(first) != Edge::Other && edge(first) == edge(self.last.0);
        // A bracket right after a prefix operator would make that a functor.
        if would_join || (self.last.1 && first == b'(') {
            text.push(b' ');
        }
        text.extend(token);
        self.last = (last, false);
    }
}

fn mark<'h>(byte: u8) -> (Part, HeapTerm<'h>) {
    (Part::Mark, u32::from(byte).into())
}
