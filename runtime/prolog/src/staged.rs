//! A program that grows while its text is loaded, with one machine for the goals that steer the loading.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use daigo_host::ending::Ending;
use daigo_host::io::Host;
use daigo_host::limits::Limits;
use daigo_kb::Knowledge;
use daigo_kb::clause::Texts;
use daigo_kb::load::{Evaluation, Evaluator};
use daigo_kb::term::Symbol;
use daigo_lang::{Diagnostic, Node, Operators, Sources, Term};
use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use crate::machine::{self, Event, Machine};
use crate::message::Reporter;
use crate::program::Program;
use crate::streams::Silence;

/// A predicate of more than so many clauses is compiled anew only so often. After that it is interpreted, as a file
/// with many directives would otherwise take quadratic time.
const LARGE: usize = 64;
const MOST_COMPILATIONS: usize = 8;

pub struct Staged {
    machine: Machine,
    limits: Limits,
    started: Instant,
    compilations: FxHashMap<Word, usize>,
    /// Set by a console that wants the goal in hand to end.
    is_abandoned: Arc<AtomicBool>,
}

impl Staged {
    pub fn new(program: Program, limits: Limits, started: Instant) -> Staged {
        let (compilations, is_abandoned) = Default::default();
        Staged { machine: machine(program, &limits), limits, started, compilations, is_abandoned }
    }

    pub fn program(&self) -> &Arc<Program> {
        &self.machine.program
    }

    /// `grown` are the relations that differ from those which it has. Its code is kept, unless that depends on them.
    pub fn advance(&mut self, knowledge: &Knowledge, grown: &[Symbol]) {
        let is_stale = grown.iter().any(|functor| self.program().has_code_for(functor.0));
        if let Some(program) = Arc::get_mut(&mut self.machine.program).filter(|_| !is_stale) {
            program.catch_up(knowledge, grown);
            program.knowledge = knowledge.clone();
            return;
        }
        let (mut program, compiled) = (self.program().extended(knowledge.clone()), self.program().compiled());
        for (functor, _) in compiled.into_iter().filter(|&(_, clauses)| clauses > LARGE) {
            *self.compilations.entry(functor).or_default() += 1;
        }
        program.interpreted =
            self.compilations.iter().filter(|it| *it.1 >= MOST_COMPILATIONS).map(|it| *it.0).collect();
        self.machine = machine(program, &self.limits);
    }

    /// Solves `Template :- Goal` on the calling thread, and returns the template as its first solution has bound it.
    pub fn once(&mut self, question: Node<'_>, sources: &Sources) -> Result<Option<Term>, Ending> {
        let Staged { machine, limits, started, is_abandoned, .. } = self;
        let _entered = machine.program.world.ledger.enter();
        machine.restart(question);
        is_abandoned.store(false, Relaxed);
        loop {
            match machine.run() {
                _ if is_abandoned.load(Relaxed) => return Ok(None),
                _ if limits.is_reached(*started) => return Err(Ending::stopped()),
                Event::Poll => {}
                Event::Turn => machine.has_turn = true,
                Event::Answer => return Ok(Some(machine.heap.flatten(machine.answer()))),
                Event::Exhausted => return Ok(None),
                Event::Halt(status) => return Err(Ending::Halted(status)),
                Event::Cut(_) => unreachable!("it has all its choice points"),
                Event::Uncaught => {
                    let (program, thrown) = (&*machine.program, machine.thrown.as_ref().expect("it has a ball"));
                    let texts = &Texts { sources: sources.clone(), operators: program.operators() };
                    return Err(Reporter { program, texts, memory: limits.memory }.uncaught(thrown));
                }
            }
        }
    }
}

fn machine(program: Program, limits: &Limits) -> Machine {
    let (memory, is_over) = (limits.memory, limits.interrupt.clone());
    program.world.ledger.set_limit(memory);
    Machine::new(Arc::new(program), machine::Settings { memory, period: machine::PERIOD, is_stressed: false, is_over })
}

/// The evaluator for a loader. Nothing that it does shows outside. Most files never need it, so it starts on demand.
pub struct SilentEvaluator {
    host: Arc<dyn Host>,
    limits: Limits,
    args: Vec<String>,
    staged: Option<Staged>,
}

impl SilentEvaluator {
    pub fn new(host: Arc<dyn Host>, limits: Limits, args: Vec<String>) -> SilentEvaluator {
        SilentEvaluator { host, limits, args, staged: None }
    }
}

impl Evaluator for SilentEvaluator {
    fn advance(&mut self, knowledge: &Knowledge, grown: &[Symbol]) {
        if let Some(staged) = &mut self.staged {
            return staged.advance(knowledge, grown);
        }
        // A goal that reads the keyboard is abandoned, as it might wait for good for some input.
        let is_abandoned = Arc::<AtomicBool>::default();
        let refusal = "a goal that decides how a text is read cannot write files";
        let console = Silence { host: self.host.clone(), refusal, has_read: is_abandoned.clone() };
        let program = Program::new(knowledge.clone(), Arc::new(console), self.args.clone(), false);
        self.staged = Some(Staged { is_abandoned, ..Staged::new(program, self.limits.clone(), Instant::now()) });
    }

    fn once(&mut self, question: Node<'_>, sources: &Sources) -> Evaluation {
        let staged = self.staged.as_mut().expect("it has been given a knowledge base");
        let answer = match staged.once(question, sources) {
            Ok(answer) => Ok(answer),
            Err(Ending::Error(error) | Ending::Refused(error)) => Err(error),
            Err(Ending::Stopped(_)) => Err(Diagnostic::error("a goal was stopped while the text was read").into()),
            Err(Ending::Done | Ending::Halted(_)) => Ok(None),
        };
        Evaluation { answer, has_effects: staged.machine.has_turn }
    }

    fn operators(&self) -> Option<Arc<Operators>> {
        Some(self.staged.as_ref()?.program().operators())
    }

    fn has_made(&self, functor: Symbol) -> bool {
        self.staged.as_ref().is_some_and(|staged| staged.program().has_made(functor))
    }
}
