//! A goal as its author wrote it. This is only a view, so looking at a goal changes nothing about a run.

use std::borrow::Cow;

use daigo_lang::program::{Clause, Fragment, in_library};
use daigo_lang::{Atom, Node, Shape, Span, TermView, atom};
use rustc_hash::FxHashMap;

use crate::Code;
use crate::compile::site::Caller;
use crate::compile::{Procedure, Source};
use crate::heap::{Goal, Heap, HeapTerm, ProcedureId, TermWord};

pub struct SourceGoal<'c> {
    pub procedure: &'c Procedure,
    /// Its predicate's first clause, or the place of the program's call.
    pub place: Span,
    /// Its arguments, without the hidden ones.
    args: Vec<TermWord>,
    /// The values of a fragment's variables, by their numbers in its clause.
    values: FxHashMap<usize, TermWord>,
}

#[derive(Clone, Copy)]
pub enum Part<'w> {
    /// `Module:Call`
    Qualified(&'w SourceGoal<'w>),
    Call(&'w SourceGoal<'w>, Atom),
    /// A part of a fragment's text. A local variable shows its number in the clause, which is lower than any address.
    Text(&'w SourceGoal<'w>, Node<'w>),
    Heap(TermWord),
}

impl<'c> SourceGoal<'c> {
    pub fn new(code: &'c Code, id: ProcedureId, args: &[TermWord]) -> SourceGoal<'c> {
        let procedure = code.procedure(id);
        let caller = code.caller(id, args).filter(|_| procedure.is_primitive());
        let place = caller.map_or(procedure.span, |caller| code.place(caller.site()).span);
        let mut values = FxHashMap::default();
        if let Source::Fragment(Fragment { sentence, parameters, .. }) = &procedure.source {
            let variables = parameters.iter().map(|&parameter| sentence.node(parameter).variable());
            values.extend(variables.zip(args).filter_map(|(variable, &arg)| Some((variable?, arg))));
        }
        SourceGoal { procedure, place, args: args[..procedure.own_arity].into(), values }
    }

    pub fn of(code: &'c Code, goal: Goal) -> SourceGoal<'c> {
        SourceGoal::new(code, goal.procedure(), &Vec::from_iter(goal.args()))
    }

    /// The goal that a message shows for this one: itself, or the program's call that it works for.
    pub fn blamed(code: &'c Code, id: ProcedureId, args: &[TermWord]) -> SourceGoal<'c> {
        SourceGoal::caller(code, id, args).unwrap_or_else(|| SourceGoal::new(code, id, args))
    }

    pub fn blamed_for(code: &'c Code, goal: Goal) -> SourceGoal<'c> {
        SourceGoal::blamed(code, goal.procedure(), &Vec::from_iter(goal.args()))
    }

    /// The program's call of the library that a goal works for, or is. `None` if only its place is known, or if it adds
    /// nothing to its arguments, as `call/1` and `=/2` do not.
    pub fn caller(code: &'c Code, id: ProcedureId, args: &[TermWord]) -> Option<SourceGoal<'c>> {
        if let Some(call) = SourceGoal::called(code, code.caller(id, args)?) {
            return Some(call);
        }
        let Procedure { subject, is_exported, .. } = code.procedure(id);
        let is_control = |name| [atom::CALL, atom::EQUALS, atom::BECOMES, atom::IS].contains(&name);
        (*is_exported && subject.indicator.is_some_and(|it| !is_control(it.name)))
            .then(|| SourceGoal::new(code, id, args))
    }

    /// `None` if the caller is only a place.
    pub fn called(code: &'c Code, caller: Caller) -> Option<SourceGoal<'c>> {
        let (procedure, args) = caller.call()?;
        Some(SourceGoal { place: code.place(caller.site()).span, ..SourceGoal::new(code, procedure, &args) })
    }

    /// The name of a variable of a fragment's clause.
    pub fn name_of(&self, variable: usize) -> Option<Atom> {
        let Source::Fragment(fragment) = &self.procedure.source else { return None };
        fragment.sentence.variables.get(variable).copied()
    }

    /// Its arguments, with what the source calls them.
    pub fn parameters(&self, code: &Code) -> Vec<(TermWord, Atom)> {
        if let Source::Fragment(Fragment { sentence, parameters, .. }) = &self.procedure.source {
            let name = |&parameter| self.name_of(sentence.node(parameter).variable()?);
            return self.args.iter().zip(parameters).filter_map(|(&arg, it)| Some((arg, name(it)?))).collect();
        }
        let predicate = self.procedure.predicate.and_then(|id| code.program.predicates.get(id.0));
        let clauses = predicate.into_iter().flat_map(|predicate| predicate.clauses.iter().take(8));
        let named = clauses.flat_map(|Clause { sentence, head, .. }| {
            let name = |&parameter| Some(sentence.variables[sentence.node(parameter).variable()?]);
            self.args.iter().zip(head).filter_map(move |(&arg, parameter)| Some((arg, name(parameter)?)))
        });
        named.collect()
    }

    pub fn root(&self) -> Part<'_> {
        let module = self.procedure.subject.module;
        match &self.procedure.source {
            Source::Fragment(fragment) => self.text(fragment.sentence.node(fragment.node)),
            _ if module == atom::MAIN || in_library(module) => self.call(),
            _ => Part::Qualified(self),
        }
    }

    fn call(&self) -> Part<'_> {
        Part::Call(self, self.procedure.subject.indicator.map_or(atom::MAIN, |it| it.name))
    }

    fn text<'w>(&'w self, node: Node<'w>) -> Part<'w> {
        // The number of a variable without a name would be taken for an address.
        assert!(node.variable().is_none_or(|variable| self.name_of(variable).is_some()));
        let value = node.variable().and_then(|variable| self.values.get(&variable));
        value.map_or(Part::Text(self, node), |&value| Part::Heap(value))
    }

    /// Builds it as a term that shares the goal's own variables.
    pub fn build(&self, heap: &mut Heap) -> TermWord {
        heap.build_around(self.root(), |part| if let Part::Heap(word) = part { Some(word) } else { None })
    }
}

impl TermView for Part<'_> {
    fn shape(self) -> Shape {
        match self {
            Part::Qualified(_) => Shape::Compound { name: atom::COLON, arity: 2, at: usize::MAX },
            Part::Call(goal, name) if goal.args.is_empty() => name.into(),
            Part::Call(goal, name) => Shape::Compound { name, arity: goal.args.len() as u32, at: usize::MAX - 1 },
            Part::Text(_, node) => node.shape(),
            Part::Heap(word) => HeapTerm::new(word).shape(),
        }
    }

    fn bytes(&self) -> Option<Cow<'_, [u8]>> {
        match *self {
            Part::Text(_, node) => node.string().map(Cow::Borrowed),
            Part::Heap(word) => HeapTerm::new(word).string(),
            Part::Qualified(_) | Part::Call(..) => None,
        }
    }

    fn arg(self, index: usize) -> Self {
        match self {
            Part::Qualified(goal) => [Part::Heap(TermWord::atom(goal.procedure.subject.module)), goal.call()][index],
            Part::Call(goal, _) => Part::Heap(goal.args[index]),
            Part::Text(goal, node) => goal.text(node.arg(index)),
            Part::Heap(word) => Part::Heap(HeapTerm::new(word).arg(index).0),
        }
    }
}
