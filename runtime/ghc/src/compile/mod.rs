//! Checked clauses to register code.
//!
//! `guard` turns a clause's head and guard into a list of tests, `tree` merges the lists of a predicate into one
//! decision tree, and `body` compiles what follows the commit. Both sides make their terms with `build`.
//! `closure` finds the closures that can be called directly.

mod assemble;
mod body;
mod build;
mod closure;
pub mod feedback;
mod guard;
mod moves;
pub mod op;
mod reload;
pub mod site;
mod tree;

use std::fmt;
use std::sync::Arc;

use closure::{Called, Closure, MAX_CLAUSES, MAX_SPECIALISATIONS, Specialisation};
use daigo_lang::program::{
    Call, Fragment, Indicator, KL1_PREFIX, Native, Origin, Predicate, PredicateId, Program, Query, Selector,
    in_library, short_name,
};
use daigo_lang::{Atom, Diagnostic, Diagnostics, Number, Span, atom};
use daigo_term::word::Word;
use op::{Op, Slot};
use rustc_hash::FxHashMap;
use site::{Caller, HIDDEN_ARGS, Site};

use crate::heap::{Allocator, Goal, ProcedureId, Statics, TermWord};
use crate::primitive::{self, Definition};

/// A compiled program.
#[derive(Clone, Default)]
pub struct Code {
    pub program: Arc<Program>,
    pub(crate) procedures: Vec<Arc<Procedure>>,
    /// The procedure of each predicate.
    procedure_of: Vec<ProcedureId>,
    /// Whether each predicate is the library's, so that its goals carry a [`Caller`].
    has_caller: Vec<bool>,
    called: Arc<Called>,
    /// The value of slot -1, of slot -2, and so on.
    pub(crate) constants: Vec<TermWord>,
    pub(crate) statics: Statics,
    places: Vec<Place>,
    /// How many registers a worker needs.
    pub(crate) registers: usize,
    /// The most words that one reduction takes from the nursery without looking at the limit.
    pub(crate) slack: usize,
    primitives: Arc<[Definition]>,
    is_traced: bool,
    /// Whether each clause and each goal has as many arguments as its procedure. A program with errors may not have,
    /// and anyone can put a `Program` together, or bring the `Query` of another.
    is_consistent: bool,
}

/// A program together with a goal to run.
pub struct Entry {
    pub(crate) code: Code,
    pub(crate) procedure: ProcedureId,
    pub(crate) query: Query,
}

impl Entry {
    /// The same procedures, with the instructions that a trace needs. They allocate alike, so a schedule stays the
    /// same.
    pub(crate) fn traced(self) -> Entry {
        let (Code { program, primitives, .. }, mut known) = (self.code, Diagnostics::default());
        Code::of(program, primitives, true, &mut known).with_query(self.query, &mut known)
    }

    /// The back ends check neither arities nor slots, so they must not start without this.
    pub(crate) fn can_run(&self) -> bool {
        let Entry { code, procedure, query } = self;
        code.is_consistent && code.takes(*procedure, query.parameters().count()) && code.registers < Word::MAX_ARITY
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub span: Span,
    /// Whether it is run early, ahead of goals that are written before it. Then its failure must wait for them.
    pub hoisted: bool,
    pub in_library: bool,
    /// What acts here: the procedure that it is a part of, or the primitive that it calls.
    pub procedure: ProcedureId,
}

#[derive(Clone)]
pub(crate) struct Procedure {
    pub ops: Arc<[Op]>,
    /// How many arguments its goals have, the [hidden ones](site) included.
    pub arity: usize,
    /// How many it has in the source.
    pub own_arity: usize,
    pub source: Source,
    /// `None` for an assignment, and for the primitives of compiled code.
    pub predicate: Option<PredicateId>,
    pub subject: Subject,
    pub span: Span,
    pub closures: Vec<usize>,
    pub is_exported: bool,
}

/// What a procedure stands for.
#[derive(Clone)]
pub(crate) enum Source {
    Predicate,
    Primitive(Definition),
    Fragment(Fragment),
}

/// The predicate that a procedure is, or is a fragment of.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub module: Atom,
    /// `None` for the user's goal.
    pub indicator: Option<Indicator>,
}

impl Subject {
    pub fn is_among(self, selectors: &[Selector]) -> bool {
        self.indicator.is_some_and(|it| selectors.iter().any(|one| one.selects(self.module, it)))
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.indicator {
            None => f.write_str("the goal"),
            Some(indicator) if self.module == atom::MAIN => indicator.fmt(f),
            Some(Indicator { name, arity }) if !name.name().starts_with(char::is_alphabetic) => {
                write!(f, "{}:({name})/{arity}", short_name(self.module))
            }
            Some(indicator) => write!(f, "{}:{indicator}", short_name(self.module)),
        }
    }
}

/// The primitives that compiled code itself needs, which come first.
pub(crate) const UNIFY: ProcedureId = 0;
pub(crate) const PRIORITIZE: ProcedureId = 1;
pub(crate) const GAUGE: ProcedureId = 2;
pub(crate) const ON_DEMAND: ProcedureId = 3;

impl Code {
    /// The code is complete only if no error is added to `diagnostics`.
    pub fn compile(program: Program, primitives: &[Definition], diagnostics: &mut Diagnostics) -> Code {
        Code::of(Arc::new(program), primitives.into(), false, diagnostics)
    }

    fn of(
        program: Arc<Program>,
        primitives: Arc<[Definition]>,
        is_traced: bool,
        diagnostics: &mut Diagnostics,
    ) -> Code {
        let called = Arc::new(Called::of(&program));
        let mut code =
            Code { program: program.clone(), called, primitives, is_traced, is_consistent: true, ..Code::default() };
        for (id, definition) in [
            (UNIFY, primitive::UNIFY),
            (PRIORITIZE, primitive::PRIORITIZE),
            (GAUGE, primitive::GAUGE),
            (ON_DEMAND, primitive::ON_DEMAND),
        ] {
            let indicator = Some(Indicator { name: Atom::new(definition.name), arity: definition.arity });
            code.add(code.primitive(id, &definition, Subject { module: atom::MAIN, indicator }, Span::default()));
        }
        code.extend(&program.predicates, diagnostics);
        code
    }

    pub fn with_query(&self, query: Query, diagnostics: &mut Diagnostics) -> Entry {
        let mut code = self.clone();
        code.extend(&query.predicates, diagnostics);
        Entry { code, procedure: self.procedures.len() as ProcedureId, query }
    }

    fn add(&mut self, mut procedure: Procedure) {
        if self.is_traced {
            // Jumps are relative, so they still hold.
            procedure.ops = [Op::Enter].into_iter().chain(procedure.ops.iter().cloned()).collect();
        }
        self.registers = self.registers.max(procedure.arity);
        self.slack = self.slack.max(procedure.ops.iter().map(Op::words).sum());
        self.procedures.push(Arc::new(procedure));
    }

    fn extend(&mut self, predicates: &[Predicate], diagnostics: &mut Diagnostics) {
        let first = self.procedures.len() as ProcedureId;
        let extras_from = first + predicates.len() as ProcedureId;
        let numbers = (self.procedure_of.len()..).map(PredicateId);
        self.procedure_of.extend(first..extras_from);
        self.has_caller.extend(predicates.iter().map(|predicate| in_library(predicate.module)));
        let program = self.program.clone();
        let mut unit = Unit {
            code: self,
            program: &program,
            diagnostics,
            slots: FxHashMap::default(),
            floats: FxHashMap::default(),
            extras: Vec::new(),
            extras_from,
            specialisations: FxHashMap::default(),
            unfinished: Vec::new(),
            goals: Vec::new(),
            current: (first, Subject { module: atom::MAIN, indicator: None }),
            is_in_library: false,
        };
        for ((predicate, id), number) in predicates.iter().zip(first..).zip(numbers) {
            let procedure = unit.procedure((predicate, number), &[], id);
            unit.code.add(procedure);
        }
        // The clauses of a specialisation have had their warnings.
        let mut repeated = Diagnostics::default();
        let mut unit = Unit { diagnostics: &mut repeated, ..unit };
        while let Some((Specialisation { predicate, closures }, id)) = unit.unfinished.pop() {
            let procedure = unit.procedure((&program.predicates[predicate.0], predicate), &closures, id);
            unit.extras[(id - extras_from) as usize] = Some(procedure);
        }
        let Unit { extras, goals, .. } = unit;
        extras.into_iter().for_each(|extra| self.add(extra.expect("all have been compiled")));
        self.is_consistent &= goals.into_iter().all(|(procedure, arity)| self.takes(procedure, arity));
    }

    /// Whether there is such a procedure, and it has so many arguments.
    pub(crate) fn takes(&self, id: ProcedureId, arity: usize) -> bool {
        self.procedures.get(id as usize).is_some_and(|procedure| procedure.arity == arity)
    }

    pub(crate) fn procedure(&self, id: ProcedureId) -> &Procedure {
        &self.procedures[id as usize]
    }

    /// The definition of the primitive that a goal calls, if it calls one.
    pub(crate) fn primitive_of(&self, goal: Goal) -> Option<&Definition> {
        if let Source::Primitive(definition) = &self.procedure(goal.procedure()).source {
            Some(definition)
        } else {
            None
        }
    }

    /// `None` for a goal of the program. `args` are all that the goal has.
    pub(crate) fn caller(&self, id: ProcedureId, args: &[TermWord]) -> Option<Caller> {
        args.get(self.procedure(id).own_arity).copied().map(Caller)
    }

    /// The arguments of a goal, without the hidden ones.
    pub(crate) fn own_args(&self, goal: Goal) -> impl Iterator<Item = TermWord> + use<> {
        goal.args().take(self.procedure(goal.procedure()).own_arity)
    }

    /// The terms that a goal works on: all its arguments but the caller.
    pub(crate) fn state_of(&self, goal: Goal) -> impl Iterator<Item = TermWord> + use<> {
        self.own_args(goal).chain(goal.args().skip(self.procedure(goal.procedure()).own_arity + 1))
    }

    fn add_place(&mut self, place: Place) -> Site {
        self.places.push(place);
        Site(self.places.len() as u32 - 1)
    }

    pub(crate) fn place(&self, site: Site) -> Place {
        self.places[site.0 as usize]
    }

    pub(crate) fn procedure_of(&self, predicate: PredicateId) -> ProcedureId {
        self.procedure_of[predicate.0]
    }

    pub(crate) fn resolve(&self, module: Atom, indicator: Indicator) -> Option<ProcedureId> {
        self.program.namespace.resolve(module, indicator).map(|predicate| self.procedure_of(predicate))
    }

    /// Finds the definition of a native predicate. Those of KL1's library are named with their module.
    fn definition(&self, Predicate { module, indicator, .. }: &Predicate) -> Option<Definition> {
        let (module, name) = (module.name().strip_prefix(KL1_PREFIX), indicator.name.name());
        let has_name = |full: &str| module.map_or(full == name, |module| full.split_once(':') == Some((module, name)));
        self.primitives.iter().find(|it| it.arity == indicator.arity && has_name(it.name)).copied()
    }

    fn primitive(&self, id: ProcedureId, definition: &Definition, subject: Subject, span: Span) -> Procedure {
        let commit = self.is_traced.then_some(Op::Commit { procedure: id, site: None });
        let ops = commit.into_iter().chain([Op::Primitive { procedure: id, run: definition.run }]).collect();
        Procedure::new(ops, (definition.arity, HIDDEN_ARGS), Source::Primitive(*definition), subject, span)
    }
}

impl Procedure {
    fn new(
        ops: Box<[Op]>,
        (own_arity, hidden): (usize, usize),
        source: Source,
        subject: Subject,
        span: Span,
    ) -> Procedure {
        Procedure {
            ops: ops.into(),
            arity: own_arity + hidden,
            own_arity,
            source,
            predicate: None,
            subject,
            span,
            closures: Vec::new(),
            is_exported: false,
        }
    }

    pub fn is_assignment(&self) -> bool {
        matches!(self.source, Source::Fragment(_)) && self.predicate.is_none()
    }

    pub fn has_caller(&self) -> bool {
        self.arity > self.own_arity
    }

    pub fn is_primitive(&self) -> bool {
        matches!(self.source, Source::Primitive(_))
    }

    pub fn is_function(&self) -> bool {
        matches!(self.source, Source::Primitive(definition) if definition.function.is_some())
    }
}

/// What the procedures of one compilation share.
struct Unit<'c> {
    code: &'c mut Code,
    program: &'c Program,
    diagnostics: &'c mut Diagnostics,
    slots: FxHashMap<TermWord, Slot>,
    /// The constants that are floats, by their bits.
    floats: FxHashMap<u64, TermWord>,
    /// The specialisations, and a procedure for each `:=`, to run if it has to wait. They are numbered after the predicates.
    extras: Vec<Option<Procedure>>,
    extras_from: ProcedureId,
    specialisations: FxHashMap<Specialisation, ProcedureId>,
    /// Those that have a number, and are still to be compiled.
    unfinished: Vec<(Specialisation, ProcedureId)>,
    /// The procedure and arity of each goal that the code makes, to be checked once all procedures exist.
    goals: Vec<(ProcedureId, usize)>,
    /// The predicate that is being compiled.
    current: (ProcedureId, Subject),
    is_in_library: bool,
}

impl<'c> Unit<'c> {
    /// `known` are the closures that its arguments are, if it is a specialisation.
    fn procedure(
        &mut self,
        (predicate, number): (&Predicate, PredicateId),
        known: &[(usize, Closure)],
        id: ProcedureId,
    ) -> Procedure {
        let is_exported = self.program.namespace.is_exported(predicate.module, predicate.indicator);
        let closures = predicate.closures.clone();
        Procedure { predicate: Some(number), closures, is_exported, ..self.code_of(predicate, known, id) }
    }

    fn code_of(&mut self, predicate: &Predicate, known: &[(usize, Closure)], id: ProcedureId) -> Procedure {
        let Predicate { module, indicator: Indicator { arity, .. }, span, .. } = *predicate;
        let subject = Subject { module, indicator: predicate.written_in() };
        (self.current, self.is_in_library) = ((id, subject), in_library(module));
        let source = match &predicate.origin {
            Origin::Native => match self.code.definition(predicate) {
                Some(definition) => return self.code.primitive(id, &definition, subject, span),
                None => {
                    self.diagnostics
                        .push(Diagnostic::error("this native predicate does not exist").at(span, "declared here"));
                    Source::Predicate
                }
            },
            Origin::Clauses => Source::Predicate,
            Origin::Fragment(fragment) => Source::Fragment(fragment.clone()),
        };
        self.code.is_consistent &= predicate.clauses.iter().all(|clause| clause.head.len() == arity)
            && predicate.inputs.iter().all(|&input| input < arity);
        let hidden = usize::from(self.is_in_library);
        Procedure::new(
            tree::compile(self, predicate, known, id, arity + hidden),
            (arity, hidden),
            source,
            subject,
            span,
        )
    }

    fn next_extra(&self) -> ProcedureId {
        self.extras_from + self.extras.len() as ProcedureId
    }

    /// The procedure for a call with these closures among its arguments.
    fn specialised(&mut self, wanted: Specialisation) -> ProcedureId {
        if let Some(&id) = self.specialisations.get(&wanted) {
            return id;
        }
        let predicate = self.program.predicates.get(wanted.predicate.0);
        let is_small = predicate.is_some_and(|it| (1..=MAX_CLAUSES).contains(&it.clauses.len()));
        if wanted.closures.is_empty() || !is_small || self.specialisations.len() == MAX_SPECIALISATIONS {
            return self.code.procedure_of(wanted.predicate);
        }
        let id = self.next_extra();
        self.extras.push(None);
        self.specialisations.insert(wanted.clone(), id);
        self.unfinished.push((wanted, id));
        id
    }

    fn goal_header(&mut self, procedure: ProcedureId, arity: usize) -> Word {
        self.goals.push((procedure, arity));
        Goal::header(procedure, arity)
    }

    /// Equal floats share a box, and so a slot, by which equal tests are told.
    fn number(&mut self, number: &Number) -> TermWord {
        let mut make = || self.code.statics.number(number);
        if let Number::Float(x) = number { *self.floats.entry(x.to_bits()).or_insert_with(make) } else { make() }
    }

    fn constant(&mut self, word: TermWord) -> Slot {
        *self.slots.entry(word).or_insert_with(|| {
            self.code.constants.push(word);
            Slot(-(self.code.constants.len() as i32))
        })
    }

    fn site(&mut self, span: Span, hoisted: bool) -> Site {
        self.site_of_call(self.current.0, span, hoisted)
    }

    fn site_of_call(&mut self, procedure: ProcedureId, span: Span, hoisted: bool) -> Site {
        self.code.add_place(Place { span, hoisted, in_library: self.is_in_library, procedure })
    }

    /// The instruction that traces a commit, if the code is traced.
    fn commit(&mut self, procedure: ProcedureId, span: Span) -> Option<Op> {
        self.code.is_traced.then(|| Op::Commit { procedure, site: Some(self.site(span, false)) })
    }

    fn definition(&self, callee: PredicateId) -> Option<Definition> {
        self.code.definition(self.program.predicates.get(callee.0)?)
    }

    /// The function that a body can run in place of this call.
    fn function(&self, call: &Call) -> Option<(primitive::Function, Definition)> {
        let is_function = self.program.namespace.function(call.callee) == Some(Native::Function);
        let definition = (is_function && call.priority.is_none()).then(|| self.definition(call.callee))??;
        Some((definition.function?, definition))
    }

    /// Whether a callee is a primitive, and which of its arguments are closures. A query's own have neither.
    fn conventions(&self, callee: PredicateId) -> (bool, &'c [usize]) {
        let predicate = self.program.predicates.get(callee.0);
        predicate.map_or((false, &[]), |predicate| (matches!(predicate.origin, Origin::Native), &predicate.closures))
    }
}

/// The word that tells a compound's functor, in a `Switch` and at the start of a structure.
fn functor_key(name: Atom, arity: usize) -> Word {
    assert!(arity <= Word::MAX_ARITY);
    if (name, arity) == (atom::CONS, 2) { op::LIST_KEY } else { Word::functor(name.index(), arity) }
}
