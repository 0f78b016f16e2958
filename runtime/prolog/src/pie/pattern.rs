//! A term of a clause, which is matched against a goal where it lies, and built only where it must be.

use daigo_lang::{Node, Shape, TermView};
use daigo_term::arithmetic::{FullProlog, Functions};
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;

use crate::compile::{constant, functor_of};
use crate::heap::{Heap, Record, Recorder, name_of, variable_at};

/// What lies deeper is copied in one piece, which bounds the recursion here.
const DEPTH: usize = 8;

pub enum Pattern {
    Constant(Word),
    Variable(usize),
    Compound(Word, Box<[Pattern]>),
    /// The record of `[Term|Variables]`, and the numbers of those variables.
    Copy(Box<Record>, Box<[usize]>),
}

impl Pattern {
    pub fn words(&self) -> usize {
        match self {
            Pattern::Constant(_) | Pattern::Variable(_) => 1,
            Pattern::Compound(_, args) => 1 + args.iter().map(Pattern::words).sum::<usize>(),
            Pattern::Copy(record, _) => record.len(),
        }
    }
}

/// Makes the patterns of one clause.
pub struct Numbering<'h> {
    scratch: &'h mut Heap,
    numbers: FxHashMap<(bool, u64), usize>,
}

impl Numbering<'_> {
    pub fn new(scratch: &mut Heap) -> Numbering<'_> {
        Numbering { scratch, numbers: FxHashMap::default() }
    }

    pub fn variables(&self) -> usize {
        self.numbers.len()
    }

    pub fn pattern(&mut self, term: Node<'_>) -> Pattern {
        self.within(DEPTH, term)
    }

    fn number(&mut self, variable: (bool, u64)) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(variable).or_insert(next)
    }

    fn within(&mut self, depth: usize, term: Node<'_>) -> Pattern {
        match term.shape() {
            _ if let Some(constant) = constant(term) => Pattern::Constant(constant),
            Shape::Var(number) => Pattern::Variable(self.number((false, number as u64))),
            Shape::Dollar(number) => Pattern::Variable(self.number((true, number))),
            Shape::Compound { .. } if depth > 0 => {
                Pattern::Compound(functor_of(term), term.args().map(|arg| self.within(depth - 1, arg)).collect())
            }
            _ => {
                let mut variables = FxHashMap::default();
                let record = self.scratch.tentatively(|heap| {
                    let term = heap.build_with(term, &mut variables);
                    let list = heap.list([term].into_iter().chain(variables.values().copied()), Word::NIL);
                    Recorder::default().record(heap, list)
                });
                Pattern::Copy(record, variables.keys().map(|&variable| self.number(variable)).collect())
            }
        }
    }
}

/// What the variables of the clause in hand stand for.
#[derive(Default)]
pub struct Bindings(Vec<Word>);

impl Bindings {
    pub fn reset(&mut self, variables: usize) {
        self.0.clear();
        self.0.resize(variables, Word::UNBOUND);
    }

    #[inline(always)]
    pub fn unify(&mut self, heap: &mut Heap, pattern: &Pattern, term: Word) -> bool {
        match *pattern {
            Pattern::Constant(constant) => heap.unify_constant(term, constant),
            Pattern::Variable(number) => self.unify_variable(heap, number, term),
            _ => self.unify_compound(heap, pattern, heap.deref(term)),
        }
    }

    /// With the arguments of a dereferenced term, which has as many.
    #[inline(always)]
    pub fn unify_arguments(&mut self, heap: &mut Heap, patterns: &[Pattern], term: Word) -> bool {
        let first = heap.args_at(term);
        patterns.iter().enumerate().all(|(index, pattern)| self.unify(heap, pattern, heap.get(first + index * WORD)))
    }

    #[inline(always)]
    fn unify_variable(&mut self, heap: &mut Heap, number: usize, term: Word) -> bool {
        if self.0[number] == Word::UNBOUND {
            self.0[number] = term;
            return true;
        }
        heap.unify(self.0[number], term)
    }

    fn unify_compound(&mut self, heap: &mut Heap, pattern: &Pattern, term: Word) -> bool {
        match pattern {
            Pattern::Compound(functor, args) if !term.is(Tag::Ref) => {
                heap.functor(term) == Some(*functor) && self.unify_arguments(heap, args, term)
            }
            _ => {
                let built = self.build(heap, pattern);
                heap.unify(term, built)
            }
        }
    }

    pub fn build(&mut self, heap: &mut Heap, pattern: &Pattern) -> Word {
        match *pattern {
            Pattern::Constant(constant) => constant,
            Pattern::Variable(number) => {
                if self.0[number] == Word::UNBOUND {
                    self.0[number] = heap.variable();
                }
                self.0[number]
            }
            Pattern::Compound(functor, ref args) => {
                let (compound, first) = (heap.open(functor), heap.top);
                heap.top += args.len() * WORD;
                for (arg, at) in args.iter().zip((first..).step_by(WORD)) {
                    let word = match *arg {
                        Pattern::Variable(number) if self.0[number] == Word::UNBOUND => {
                            self.0[number] = variable_at(at);
                            variable_at(at)
                        }
                        Pattern::Variable(number) => self.0[number],
                        _ => self.build(heap, arg),
                    };
                    heap.set(at, word);
                }
                compound
            }
            Pattern::Copy(ref record, ref numbers) => {
                let mut list = heap.load(record);
                let term = heap.arg(list, 0);
                for &number in numbers {
                    list = heap.arg(list, 1);
                    self.unify_variable(heap, number, heap.arg(list, 0));
                }
                term
            }
        }
    }

    /// The value of an expression in small integers. Of any other, it says nothing.
    #[inline]
    pub fn evaluate(&self, heap: &Heap, expression: &Pattern) -> Option<i64> {
        let value = match *expression {
            Pattern::Constant(constant) => constant,
            Pattern::Variable(number) => heap.deref(self.0[number]),
            Pattern::Compound(functor, ref args) if let [a, b] = &args[..] => {
                let function = FullProlog.function(name_of(functor), 2)?;
                return function.on_machine_integers(self.evaluate(heap, a)?, self.evaluate(heap, b)?);
            }
            _ => return None,
        };
        value.is(Tag::Int).then(|| value.as_int())
    }
}
