//! Goals as their author wrote them, and terms as messages show them.

use std::cell::RefCell;

use daigo_lang::program::Fragment;
use daigo_lang::write::{Style, letter_name};
use daigo_lang::{Shape, TermView, atom};
use daigo_term::flatten;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::compile::Source;
use crate::compile::op::Site;
use crate::heap::{Allocator, HeapTerm, ProcedureId, cell};
use crate::primitive::{HIDDEN_ARGS, site_of};
use crate::schedule::Worker;

/// How many bytes of a term a message shows.
const WIDTH: usize = 200;

/// Names each variable the same way throughout one message.
pub struct Presenter {
    names: FxHashMap<Word, String>,
    taken: FxHashSet<String>,
}

impl Presenter {
    pub fn new(worker: &Worker) -> Presenter {
        let mut presenter = Presenter { names: FxHashMap::default(), taken: FxHashSet::default() };
        for (value, name) in HeapTerm::new(worker.answer()).args().zip(&worker.run.entry.variables) {
            presenter.suggest(value.0, name.name());
        }
        presenter
    }

    fn suggest(&mut self, term: Word, name: &str) {
        let term = cell::resolve(term);
        if term.is(Tag::Ref) && name != "_" && !self.names.contains_key(&term) && self.taken.insert(name.into()) {
            self.names.insert(term, name.into());
        }
    }

    fn name(&mut self, variable: Word) -> String {
        let mut unused =
            (0..).map(|number| format!("_{}", letter_name(number))).filter(|name| self.taken.insert(name.clone()));
        self.names.entry(variable).or_insert_with(|| unused.next().unwrap_or_default()).clone()
    }

    pub fn text(&mut self, worker: &Worker, term: Word) -> String {
        let (flat, presenter) = (flatten(HeapTerm::new(term)), RefCell::new(self));
        let names = |shape: &Shape| match *shape {
            Shape::Var(number) => Some(presenter.borrow_mut().name(flat.variables[number].0)),
            _ => None,
        };
        Style { names: Some(&names), ..Style::quoted(&worker.code().program.operators) }
            .abridged(flat.term.root(), WIDTH)
    }

    /// A goal as a term on the heap.
    pub fn goal(&mut self, worker: &mut Worker, id: ProcedureId, args: &[Word]) -> Word {
        let procedure = worker.code().procedures[id as usize].clone();
        match &procedure.source {
            Source::Primitive { name, .. } => {
                worker.heap.compound(*name, args[..args.len() - HIDDEN_ARGS].iter().copied())
            }
            Source::Predicate { module, name } => {
                let goal = worker.heap.compound(*name, args.iter().copied());
                if *module == atom::MAIN || daigo_lang::program::in_library(*module) {
                    return goal;
                }
                worker.heap.compound(atom::COLON, [Word::atom(*module), goal].into_iter())
            }
            Source::Fragment(fragment) => self.instance(worker, fragment, args),
        }
    }

    /// The fragment's text, with the arguments in place of its parameters.
    fn instance(
        &mut self,
        worker: &mut Worker,
        Fragment { sentence, node, parameters }: &Fragment,
        args: &[Word],
    ) -> Word {
        let parameters = parameters.iter().map(|&parameter| sentence.node(parameter).variable());
        let mut values: FxHashMap<_, _> =
            parameters.zip(args).filter_map(|(variable, &arg)| Some((variable?, arg))).collect();
        let root = worker.heap.allocate(1);
        let mut pending = vec![(root, sentence.node(*node))];
        while let Some((address, node)) = pending.pop() {
            let word = match node.shape() {
                Shape::Var(variable) => {
                    let value = *values.entry(variable).or_insert_with(|| worker.heap.variable());
                    self.suggest(value, sentence.variables[variable].name());
                    value
                }
                Shape::Compound { name, arity, .. } => {
                    let compound = worker.heap.compound(name, std::iter::repeat_n(Word::NIL, arity as usize));
                    pending.extend((cell::arguments(compound).0..).step_by(WORD).zip(node.args()));
                    compound
                }
                atomic => worker.heap.build(&atomic.into()),
            };
            cell::store(address, word);
        }
        cell::load(root)
    }
}

/// Where a goal is: at its predicate's first clause, or for a primitive where it was called.
pub fn place_of(worker: &Worker, id: ProcedureId, args: &[Word]) -> daigo_lang::Span {
    let procedure = worker.code().procedure(id);
    let site: Option<Site> = procedure.is_primitive().then(|| site_of(args));
    site.map_or(procedure.span, |site| worker.code().place(site).span)
}
