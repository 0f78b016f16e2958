//! The top-level. The `console` gives it entries: goals, clauses for the `workspace`, and `commands`.

mod answers;
mod background;
mod commands;
mod complete;
mod console;
mod edit;
mod editor;
mod entry;
mod help;
mod hints;
mod jobs;
mod lines;
mod recent;
mod reference;
mod shadow;
mod step;
mod workspace;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use background::Background;
pub use commands::COMMANDS;
use complete::Vocabulary;
use console::Console;
use daigo_ghc::Problem;
use daigo_host::io::System;
use daigo_host::threads::Threads;
use daigo_lang::program::{Selector, directive};
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind, Passage};
use daigo_lang::{Diagnostic, Severity, TermView, atom};
use edit::Location;
use entry::Entry;
use recent::Recent;
use step::Stepper;
pub use step::Subject;
use workspace::{INPUT, Typed, Workspace};

use super::arguments::{Language, TopLevel};
use super::terminal::show;
use crate::engine::{Ability, Prolog};
use crate::error::{Report, trouble, unusable};
use crate::statistics::Statistics;
use crate::{Answer, Error, ErrorKind, Mode, Options, Program};

/// How often it looks for Ctrl-C while another thread works, and how long that may then take to stop.
const TICK: Duration = Duration::from_millis(5);
const GRACE: Duration = Duration::from_millis(40);

struct Session {
    console: Console,
    workspace: Workspace,
    /// Clauses that have been read and are still to be added.
    fresh: Vec<Typed>,
    /// Files that had errors, for `:reload` to try again.
    unloaded: Vec<PathBuf>,
    /// What the goals of mode `kabu-wake` have done, and the program that they last ran in.
    prolog: Option<(Arc<Prolog>, Arc<Program>)>,
    background: Option<Background>,
    recent: Recent,
    /// That of the command in hand.
    line: usize,
    language: Language,
    /// Whether it is to follow the mode that the knowledge base names.
    follows_program: bool,
    options: Options,
    trace: Option<Vec<Selector>>,
    shows_statistics: bool,
    last_statistics: Option<Statistics>,
    last_answer: Option<Arc<Answer>>,
    has_erred: bool,
    last_error: Option<Location>,
    stepper: Stepper,
}

pub fn toplevel(arguments: &TopLevel) -> Result<(), Error> {
    let (console, mut options, files) = (Console::open()?, arguments.options()?, &arguments.files);
    options.output = Some(console.output.clone());
    options.settings.limits.grace = if console.is_interactive() { GRACE } else { options.settings.limits.grace };
    let has_only_knowledge = !files.is_empty() && files.iter().all(|it| FileKind::of(it) != Some(FileKind::Ghc));
    let implied = arguments.solver.map(|_| Mode::Clp).or(has_only_knowledge.then(|| Mode::of(files)));
    let mut session = Session {
        console,
        workspace: Workspace::load(Vec::new(), Vec::new(), &options)?,
        fresh: Vec::new(),
        unloaded: Vec::new(),
        prolog: None,
        background: None,
        recent: Recent::default(),
        line: 0,
        language: arguments.mode.or(implied.map(Language::Query)).unwrap_or(Language::Ghc),
        follows_program: arguments.mode.is_none() && arguments.solver.is_none(),
        options,
        trace: arguments.watching.selectors(),
        shows_statistics: arguments.engine.stats,
        last_statistics: None,
        last_answer: None,
        has_erred: false,
        last_error: None,
        stepper: Stepper::default(),
    };
    let version = env!("CARGO_PKG_VERSION");
    let banner = format!("daigo {version}. A goal ends with a full stop. :help lists the commands, and Ctrl-D leaves.");
    match (!files.is_empty()).then(|| session.load(files.clone())) {
        // A person can mend a file and reload it.
        Some(Err(error)) if session.console.is_interactive() && files.iter().all(|file| file.is_file()) => {
            session.show(&error.report);
            session.console.tell("Nothing is loaded. :reload tries again.");
        }
        Some(Err(error)) => return Err(hints::for_arguments(error, files)),
        _ => {}
    }
    session.console.tell(&banner);
    let outcome = arguments.stepped.clone().map_or(Ok(()), |subject| session.begin_stepping(subject));
    session.run(outcome)
}

impl Session {
    /// `outcome` is that of what has been done so far.
    fn run(&mut self, mut outcome: Result<(), Error>) -> Result<(), Error> {
        let status = loop {
            // What has just been loaded may have directives.
            let initialised = outcome.and_then(|()| self.initialise()).and_then(|()| self.tend_background());
            match initialised.and(self.console.flush()) {
                Err(error) if let ErrorKind::Halted(status) = error.kind() => break status,
                Err(error) if error.kind() == ErrorKind::Interrupted && !self.console.is_interactive() => {
                    return Err(error);
                }
                Err(error) => self.show(&error.report),
                Ok(()) => {}
            }
            if self.console.is_closed {
                break 0;
            }
            let prompt = if self.language == Language::Ghc { "?- ".into() } else { format!("{} ?- ", self.language) };
            let prompt = self.stepper.prompt().unwrap_or(prompt);
            let entry = self.console.next_entry(&prompt, &self.vocabulary())?;
            match self.tend_background() {
                Err(error) if let ErrorKind::Halted(status) = error.kind() => break status,
                Err(error) => self.show(&error.report),
                Ok(()) => {}
            }
            outcome = match entry {
                Some(Entry::Sentence(text, line)) => self.sentence(Passage { name: INPUT, text: &text, line }),
                Some(Entry::Command(text, line)) => {
                    self.line = line;
                    self.add_clauses().and_then(|()| self.command(&text))
                }
                Some(Entry::Garbled(message)) => self.add_clauses().and(Err(unusable(Diagnostic::error(message)))),
                None => self.add_clauses().and_then(|()| Err(halt(0))),
            };
            outcome = if self.console.has_more() { outcome } else { outcome.and(self.add_clauses()) };
        };
        self.close_background(false)?;
        Err(halt(if status == 0 { (self.has_erred && !self.console.is_interactive()).into() } else { status }))
    }

    fn vocabulary(&self) -> Vocabulary {
        Vocabulary { program: self.workspace.program.clone(), language: self.language }
    }

    fn show(&mut self, report: &Report) {
        self.has_erred |= report.diagnostics.iter().any(|it| it.severity == Severity::Error);
        self.last_error = Location::of_error(report).or(self.last_error.take());
        show(report);
    }

    /// For the entry in hand.
    fn options(&self) -> Options {
        let mut options = self.options.clone();
        options.settings.limits.interrupt = self.console.interrupt();
        options
    }

    /// `None` if it has a syntax error, which will be reported when it is read as a goal.
    fn read(&self, text: &str) -> Option<Sentence> {
        let program = &self.workspace.program;
        let operators =
            if self.language == Language::Ghc { program.ghc().goal_operators() } else { &*program.knowledge.operators };
        let mut operators = Cow::Borrowed(operators);
        if self.language.has(Ability::Rules) {
            daigo_kb::load::declare_production(operators.to_mut());
        }
        let mut sentences = Reader::at(FileId::default(), text, 0);
        std::iter::from_fn(|| sentences.read(&operators)).last()?.ok()
    }

    fn sentence(&mut self, passage: Passage<'_>) -> Result<(), Error> {
        let sentence = self.read(passage.text);
        let (text, line, is_ghc) = (passage.text, passage.line, self.language == Language::Ghc);
        match sentence.as_ref().map(|sentence| (sentence, sentence.root(), sentence.root().functor())) {
            Some((_, root, Some((name, 2)))) if name == atom::NECK || (!is_ghc && name.name() == "=>") => {
                let head = root.arg(usize::from(name != atom::NECK)).functor().map(Into::into);
                let is_first = self.console.is_interactive()
                    && !self.workspace.typed.iter().chain(&self.fresh).rev().any(|typed| typed.head == head);
                let remark = head.filter(|_| is_first).and_then(|head| hints::for_clause(head, &self.vocabulary()));
                remark.iter().for_each(|remark| self.console.tell(remark));
                self.fresh.push(Typed { text: text.into(), line, is_ghc, is_production: name != atom::NECK, head });
                Ok(())
            }
            Some((_, root, Some((atom::NECK, 1)))) if let Some(Some(names)) = directive::loading(root.arg(0)) => {
                let path =
                    |name: &String| directive::locate(&System, "".as_ref(), name, if is_ghc { "ghc" } else { "pl" });
                self.add_clauses().and_then(|()| self.load(names.iter().map(path).collect()))
            }
            Some((_, root, Some((atom::NECK, 1))))
                if root.arg(0).functor().is_some_and(|it| it.0.name() == "module") =>
            {
                Err(unusable(Diagnostic::error("a module cannot be typed in").help("put it in a file, and :load that")))
            }
            Some((.., Some((atom::NECK, 1)))) => {
                // It may change how the next sentence reads.
                self.fresh.push(Typed { text: text.into(), line, is_ghc, is_production: false, head: None });
                self.add_clauses()
            }
            Some((_, root, _)) if !is_ghc && let Some(status) = hints::halting(root) => {
                self.add_clauses().and_then(|()| Err(halt(status)))
            }
            _ => {
                self.add_clauses()?;
                let result = self.solve(passage);
                result.map_err(|error| hints::for_goal(error, sentence.as_ref(), &self.vocabulary()))
            }
        }
    }

    fn add_clauses(&mut self) -> Result<(), Error> {
        if self.fresh.is_empty() {
            return Ok(());
        }
        let (mut workspace, fresh) = (self.workspace.clone(), std::mem::take(&mut self.fresh));
        let reports;
        (reports, self.workspace) = self.interruptibly(move || (workspace.add(fresh), workspace))?;
        reports.iter().for_each(|report| self.show(report));
        self.follow_program();
        Ok(())
    }

    /// Reads all the files anew, with these besides.
    fn load(&mut self, more: Vec<PathBuf>) -> Result<(), Error> {
        let (mut files, typed, options) = (self.workspace.files.clone(), self.workspace.typed.clone(), self.options());
        let is_reloading = more.iter().all(|file| files.contains(file));
        self.unloaded = more.iter().filter(|file| file.is_file()).cloned().collect();
        files.extend(more.into_iter().filter(|file| !self.workspace.files.contains(file)));
        self.workspace = self.interruptibly(move || Workspace::load(files, typed, &options))??;
        self.unloaded.clear();
        self.prolog.take_if(|_| is_reloading);
        show(&self.workspace.program.warnings);
        self.follow_program();
        Ok(())
    }

    /// Changes to the mode that the knowledge base names, unless goals are meant for a GHC program that uses it.
    fn follow_program(&mut self) {
        let Workspace { files, typed, program, .. } = &self.workspace;
        let has_ghc =
            files.iter().any(|it| FileKind::of(it) == Some(FileKind::Ghc)) || typed.iter().any(|it| it.is_ghc);
        let named = Mode::named_by(&program.knowledge);
        if let Some(mode) = named.filter(|_| self.follows_program && !(has_ghc && self.language == Language::Ghc)) {
            self.language = Language::Query(mode);
        }
    }

    /// Does work that cannot stop by itself. After Ctrl-C it is left to finish unheard.
    fn interruptibly<R: Send + 'static>(&mut self, work: impl FnOnce() -> R + Send + 'static) -> Result<R, Error> {
        let (sender, done) = channel();
        Threads::Allowed.spawn("top-level", move || _ = sender.send(work())).map_err(trouble)?;
        loop {
            match (done.recv_timeout(TICK), self.interruption()) {
                (_, Some(error)) => return Err(error),
                (Ok(result), _) => return Ok(result),
                (Err(RecvTimeoutError::Timeout), _) => {}
                (Err(RecvTimeoutError::Disconnected), _) => return Err(trouble("internal error: a thread crashed")),
            }
        }
    }

    fn interruption(&self) -> Option<Error> {
        self.console.interrupt().is_raised().then(|| Error::stopped(Problem::interrupted()))
    }
}

fn halt(status: u8) -> Error {
    Error::silent(ErrorKind::Halted(status))
}
