//! Checked clauses: what the compiler takes.
//!
//! `load` reads files and obeys their directives, `lower` turns each sentence into a [`Clause`], `guard` knows which
//! tests a guard may hold, and `namespace` says which predicate a name means.

pub mod directive;
mod guard;
mod library;
mod load;
mod lower;
mod namespace;
mod recall;
mod selector;
mod test_clause;

use std::fmt;
use std::sync::Arc;

pub use guard::{Guard, Kind, Relation};
pub use library::{LibraryFile, freeze_library};
pub use load::Loader;
pub use lower::warn_of_singletons;
pub(crate) use lower::warn_of_singletons_but;
pub use namespace::{KL1_PREFIX, LIBRARY_PREFIX, Namespace, in_library, kl1_module, nearest, short_name};
pub use recall::recalled;
pub use selector::Selector;
pub use test_clause::{Test, is_test};

use crate::read::{Reader, Sentence};
use crate::source::Passage;
use crate::{Atom, Diagnostics, NodeId, Operators, Sources, Span, TermView, atom};

/// A predicate's name and arity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Indicator {
    pub name: Atom,
    pub arity: usize,
}

impl From<(Atom, usize)> for Indicator {
    fn from((name, arity): (Atom, usize)) -> Indicator {
        Indicator { name, arity }
    }
}

impl fmt::Display for Indicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.arity)
    }
}

/// An index into [`Program::predicates`], or past them into [`Query::predicates`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PredicateId(pub usize);

#[derive(Clone, Debug)]
pub struct Predicate {
    pub module: Atom,
    pub indicator: Indicator,
    /// The head of its first clause.
    pub span: Span,
    pub origin: Origin,
    pub clauses: Vec<Clause>,
    /// The arguments that `:- mode` makes it wait for.
    pub inputs: Vec<usize>,
    /// The arguments that are goals, and so must remember the module that they were written in.
    pub closures: Vec<usize>,
    /// The head by which a native predicate declares its modes.
    pub marks: Option<(Arc<Sentence>, NodeId)>,
}

#[derive(Clone, Debug)]
pub enum Origin {
    Clauses,
    /// Declared with `:- native`, and written in Rust.
    Native,
    /// Stands for a part of a clause, such as a conditional.
    Fragment(Fragment),
}

/// The kinds of predicate that are written in Rust, each named after its directive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Native {
    Goal,
    /// It computes its last argument from the others and does nothing else, so a guard may call it too.
    Function,
    /// A function without a result.
    Test,
}

/// A piece of a clause that runs as a goal of its own, with these variables of the clause as its arguments.
#[derive(Clone, Debug)]
pub struct Fragment {
    pub sentence: Arc<Sentence>,
    pub node: NodeId,
    pub parameters: Vec<NodeId>,
}

/// A clause with one conjunction as its guard. All its nodes lie in `sentence`.
#[derive(Clone, Debug)]
pub struct Clause {
    pub sentence: Arc<Sentence>,
    /// Its head, or the branch of a conditional that it stands for.
    pub span: Span,
    pub head: Vec<NodeId>,
    pub guard: Vec<Guard>,
    pub body: Arc<[Goal]>,
    /// This clause and those after it run only when all before it have failed.
    pub otherwise: bool,
}

#[derive(Clone, Debug)]
pub enum Goal {
    /// `A = B`
    Unify(NodeId),
    /// `X := Expression`
    Evaluate(NodeId),
    Call(Call),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: PredicateId,
    pub args: Vec<NodeId>,
    pub span: Span,
    /// The module that closures among the arguments belong to.
    pub module: Atom,
    /// `priority(N)`, `lower_priority(N)` or `lower_priority`
    pub priority: Option<NodeId>,
}

#[derive(Clone, Default)]
pub struct Program {
    pub predicates: Vec<Predicate>,
    pub namespace: Namespace,
    /// The operators of GHC's input and output: the standard ones, and those of the files that the user named.
    pub operators: Operators,
    /// Those of goals, if the first file is KL1.
    kl1_operators: Option<Operators>,
    pub sources: Sources,
}

/// A goal to run, as the first of some predicates that continue a program's.
#[derive(Clone)]
pub struct Query {
    pub predicates: Vec<Predicate>,
    /// The names of its arguments: the goal's variables, in order of first appearance. Those named `_Like` this are
    /// left out, so that the streams they start are not kept alive.
    pub variables: Vec<Atom>,
    /// At the top-level, those and the ones named `$Like` this are its further arguments.
    pub hidden: Vec<Atom>,
    /// The program's, and the goal's own text.
    pub sources: Sources,
}

impl Query {
    /// The names of all its arguments.
    pub fn parameters(&self) -> impl Iterator<Item = Atom> {
        self.variables.iter().chain(&self.hidden).copied()
    }
}

impl Program {
    /// What goals are read with, and answers and messages written with.
    pub fn goal_operators(&self) -> &Operators {
        self.kl1_operators.as_ref().unwrap_or(&self.operators)
    }

    /// Without the fragments.
    pub fn named_predicates(&self) -> impl Iterator<Item = &Predicate> {
        self.predicates.iter().filter(|predicate| !matches!(predicate.origin, Origin::Fragment(_)))
    }

    /// Reads a goal, and adds its text to `sources`, a copy of the program's.
    pub fn query(&self, goal: Passage<'_>, sources: &mut Sources, diagnostics: &mut Diagnostics) -> Option<Query> {
        self.read_query(goal, sources, diagnostics, false)
    }

    /// The same for the top-level, where a goal may recall the variables of others, and others its own.
    pub fn top_level_query(
        &self,
        goal: Passage<'_>,
        sources: &mut Sources,
        diagnostics: &mut Diagnostics,
    ) -> Option<Query> {
        self.read_query(goal, sources, diagnostics, true)
    }

    fn read_query(
        &self,
        goal: Passage<'_>,
        sources: &mut Sources,
        diagnostics: &mut Diagnostics,
        is_top_level: bool,
    ) -> Option<Query> {
        let file = sources.add_passage(goal);
        let (text, operators) = (sources.text(file), self.goal_operators());
        let sentence =
            if is_top_level { recall::read(file, &text, operators) } else { Reader::only_term(file, &text, operators) };
        let sentence = sentence.map_err(|error| diagnostics.push(*error)).ok()?;
        let lowering = lower::Lowering::new(&self.namespace, self.predicates.len(), diagnostics);
        Some(lowering.query(sentence, sources.clone(), is_top_level))
    }
}

impl Predicate {
    fn new(module: Atom, indicator: Indicator, span: Span, origin: Origin) -> Predicate {
        let (clauses, inputs, closures, marks) = Default::default();
        Predicate { module, indicator, span, origin, clauses, inputs, closures, marks }
    }

    /// Its own name, or for a fragment that of the clause which holds it. `None` for a goal and its parts.
    pub fn written_in(&self) -> Option<Indicator> {
        let Origin::Fragment(fragment) = &self.origin else { return Some(self.indicator) };
        fragment.sentence.root().pair(atom::NECK)?.0.functor().map(Indicator::from)
    }
}

/// Whether `indicator` is part of the language itself, so that no clause can define it.
fn is_control(Indicator { name, arity }: Indicator) -> bool {
    use atom::*;
    matches!(
        (name, arity),
        (COMMA | SEMICOLON | BAR | ARROW | NECK | COLON | AT | EQUALS | BECOMES | CONS, 2)
            | (TRUE | OTHERWISE | ALTERNATIVELY, 0)
    )
}
