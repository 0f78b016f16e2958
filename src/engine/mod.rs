//! The one interface to the engines: a question, a [`Context`] and a sink go in, and an ending and statistics come out.
//!
//! Each file describes an [`Engine`] and adapts its crate to [`Search`]. [`Mode::engine`] is the only place that chooses
//! among them; all other code asks the engine what it can do.

mod check;
mod join;
mod meta;
mod prolog;
mod saturate;
#[cfg(feature = "machines")]
mod sequent;
#[cfg(feature = "machines")]
mod simulate;

use std::sync::Arc;
use std::time::Instant;

pub use check::hint_of_constraints;
use daigo_datalog::Compiled;
use daigo_ghc::Problem;
use daigo_host::ending::{Ending, Sink};
use daigo_kb::clause::Texts;
use daigo_kb::load::Question;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Diagnostic, Diagnostics, Sources};
pub use prolog::Prolog;
pub use saturate::sql;
#[cfg(feature = "machines")]
pub use sequent::GhcGoal;

use crate::statistics::Statistics;
use crate::{Error, ErrorKind, Mode, Options, Program};

pub struct Engine {
    /// What `--mode` and `set_prolog_flag/2` call it.
    pub name: &'static str,
    /// A line for `--help`.
    pub summary: &'static str,
    pub abilities: &'static [Ability],
    pub prepare: Prepare,
}

type Prepare = fn(Arc<Question>, &Context<'_>) -> Fallible<Box<dyn Search>>;

/// What an engine may have besides the pure predicates.
#[derive(Clone, Copy, PartialEq)]
pub enum Ability {
    Proofs,
    Constraints,
    /// It has `catch/3`, and knows all of Prolog's predicates by name.
    Exceptions,
    /// It has side effects and runs directives. What one goal does is there for the next.
    Effects,
    /// It compiles rules, and so has SQL and `--explain`, reads tables in packed form, and can time each rule.
    Rules,
    /// It can spread one run over the ranks of an MPI job.
    Ranks,
    /// It is a GHC program, and so needs GHC's library.
    Ghc,
}

impl Mode {
    pub(crate) const ALL: [Mode; 6] = [Mode::KabuWake, Mode::Pie, Mode::Meta, Mode::Clp, Mode::Rbu, Mode::Saturate];

    pub(crate) fn engine(self) -> &'static Engine {
        match self {
            Mode::KabuWake => &prolog::KABU_WAKE,
            Mode::Pie => &prolog::PIE,
            Mode::Meta => &meta::META,
            Mode::Clp => &meta::CLP,
            Mode::Rbu => &join::RBU,
            Mode::Saturate => &saturate::SATURATE,
        }
    }

    pub(crate) fn has(self, ability: Ability) -> bool {
        self.engine().abilities.contains(&ability)
    }

    /// The mode that a program names with `set_prolog_flag/2`, if it does.
    pub(crate) fn named_by(knowledge: &Knowledge) -> Option<Mode> {
        let named = knowledge.script.mode?;
        Mode::ALL.into_iter().find(|mode| mode.engine().name == named.name)
    }
}

impl Options {
    /// The mode of a query on this knowledge base.
    pub(crate) fn mode_for(&self, knowledge: &Knowledge) -> Mode {
        let implied = Mode::named_by(knowledge).or(knowledge.script.has_datalog.then_some(Mode::Saturate));
        implied.filter(|_| !self.has_mode).unwrap_or(self.mode)
    }

    /// With the mode of a query on this program. No other mode can solve a program of constraints.
    pub(crate) fn settled(self, program: &Program) -> Result<Options, Error> {
        let (mode, script) = (self.mode_for(&program.knowledge), &program.knowledge.script);
        let Some(named) = script.mode.filter(|_| script.names_clp() && !mode.has(Ability::Constraints)) else {
            return Ok(self.mode(mode));
        };
        let error = Diagnostic::error(format!("mode {} cannot solve a program of constraints", mode.engine().name))
            .at_or_stored(named.span, "the program is for mode clp");
        Err(Error::refused(error, program.sources()))
    }
}

/// A question that an engine has taken on.
pub trait Search: Send + Sync {
    /// What stands in its way. After an error, it is not to be solved.
    fn check(&self, context: &Context<'_>) -> Fallible<Diagnostics>;

    /// Gives each answer to `sink`, from any of the workers, until that has had enough.
    fn solve(&self, context: &Context<'_>, sink: Sink) -> (Result<(), Error>, Statistics);

    /// What it has been compiled to, by an engine with [`Ability::Rules`].
    fn rules(&self) -> Option<&Compiled> {
        None
    }
}

/// Blocks until the next answer is wanted.
pub type Demand = Arc<dyn Fn() + Send + Sync>;

/// What a goal runs in.
#[derive(Clone)]
pub struct Context<'c> {
    pub program: &'c Program,
    /// They include the text of the goal.
    pub texts: Arc<Texts>,
    pub options: &'c Options,
    /// When the time limit began to run.
    pub started: Instant,
    /// What earlier goals have done, for an engine with [`Ability::Effects`].
    pub earlier: Option<Arc<Prolog>>,
    /// No side effect happens on the way to an answer until this has returned.
    pub demand: Option<Demand>,
}

impl<'c> Context<'c> {
    pub fn new(program: &'c Program, sources: &Sources, options: &'c Options) -> Context<'c> {
        let (texts, started) = (program.texts(sources), Instant::now());
        Context { program, texts, options, started, earlier: None, demand: None }
    }

    pub fn workers(&self) -> usize {
        self.options.settings.workers.clamp(1, daigo_ghc::MAX_WORKERS)
    }

    pub fn is_stopped(&self) -> bool {
        self.options.settings.limits.is_reached(self.started)
    }

    /// An ending as the caller sees it.
    pub fn result(&self, ending: Ending) -> Result<(), Error> {
        let (limits, sources) = (&self.options.settings.limits, &self.texts.sources);
        Err(match ending {
            Ending::Done => return Ok(()),
            Ending::Halted(status) => Error::silent(ErrorKind::Halted(status)),
            Ending::Error(diagnostic) => Error::new(ErrorKind::Runtime, vec![*diagnostic], sources),
            Ending::Refused(diagnostic) => Error::refused(diagnostic, sources),
            Ending::Stopped(place) => {
                let mut problem = Problem::from_outside(limits, self.started).unwrap_or_else(Problem::interrupted);
                problem.diagnostic = Diagnostic { message: problem.diagnostic.message, ..*place };
                Error::of_problem(problem, sources)
            }
        })
    }
}
