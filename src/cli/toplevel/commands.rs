//! The commands of the top-level, in one table that also serves completion and help.

use std::path::PathBuf;

use clap::ValueEnum;
use daigo_ghc::MAX_WORKERS;
use daigo_lang::Diagnostic;
use daigo_lang::program::Selector;

use super::{Session, halt};
use crate::cli::arguments::{Language, parameter};
use crate::cli::statistics::show_statistics;
use crate::cli::trace::trace;
use crate::error::unusable;
use crate::{Error, ErrorKind, Mode};

pub struct Command {
    pub name: &'static str,
    pub argument: Argument,
    usage: &'static str,
    pub meaning: &'static str,
    run: fn(&mut Session, &str) -> Result<(), Error>,
}

/// What Tab offers after a command.
#[derive(Clone, Copy, PartialEq)]
pub enum Argument {
    Nothing,
    Files,
    Predicates,
    Mode,
    Number,
    Switch,
    Query,
}

macro_rules! commands {
    ($($name:ident $usage:literal $argument:ident $meaning:literal => $run:expr,)*) => {
        &[$(Command { name: stringify!($name), argument: Argument::$argument, usage: $usage, meaning: $meaning, run: $run }),*]
    };
}

/// Any start of a name means the first command that has it.
pub const COMMANDS: &[Command] = commands! {
    load "FILE..." Files "load more files" => Session::load_files,
    reload "" Nothing "read all files again; if they have errors, the old program stays" => Session::reload,
    listing "[NAME/ARITY]" Predicates "print the clauses of the program, or of one predicate" => Session::listing,
    forget "[NAME/ARITY]" Predicates "remove the clauses that were typed, or those of one predicate" => Session::forget,
    check "" Nothing "report what `daigo check` would" => Session::check,
    mode "[MODE [SOLVER]]" Mode "run goals as `ghc`, or solve them in a mode of `daigo query`" => Session::mode,
    jobs "[N]" Number "the number of workers" => Session::jobs,
    trace "[NAME/ARITY,...|off]" Predicates "tell each commit, suspension and wake-up" => Session::trace,
    stats "[on|off]" Switch "print counts and times after each goal" => Session::stats,
    seed "[N|off]" Number "use one worker, and a random schedule that N repeats" => Session::seed,
    set "NAME=VALUE" Number "set a parameter of mode pie or saturate" => Session::set,
    sql "QUERY" Query "run a SELECT on the knowledge base" => Session::sql,
    proof "[on|off]" Switch "print its proof under each answer of a query" => Session::proof,
    whole "" Nothing "print the last answer without shortening it" => Session::whole,
    start "GOAL" Predicates "run a goal in the background; later goals reach its variables as $Name" => Session::start,
    running "" Nothing "list the goals of the background, and what they wait for" => Session::running,
    stop "[N|all]" Number "stop a goal of the background" => Session::stop,
    edit "[NAME/ARITY|FILE]" Predicates "open your editor at a predicate or the last error, and reload" => Session::edit,
    step "[GOAL|N]" Predicates "begin to step through a goal; or take one step, or N" => Session::step,
    next "" Nothing "step up to the next goal that is not the library's" => Session::next,
    goals "[NAME/ARITY,...]" Predicates "list the stepped run's goals that are ready, and those that wait" => Session::goals,
    pick "N" Number "take a step with the Nth ready goal" => Session::pick,
    break "[NAME/ARITY,...|off]" Predicates "make the stepper stop at each goal of these predicates" => Session::set_breakpoints,
    continue "[STEP]" Number "go on up to a breakpoint, that step, or the end" => Session::proceed,
    again "" Nothing "step through the last goal from its start" => Session::again,
    abort "" Nothing "end the stepped run" => Session::abort,
    help "[NAME]" Predicates "describe a predicate, a function or a topic of the library" => Session::help,
    quit "" Nothing "leave, as Ctrl-D and halt do" => |_, _| Err(halt(0)),
};

impl Command {
    pub fn named(name: &str) -> Option<&'static Command> {
        COMMANDS.iter().find(|command| command.name.starts_with(name))
    }

    pub fn form(&self) -> String {
        format!(":{} {}", self.name, self.usage).trim_end().into()
    }
}

pub fn expected(what: &str, found: &str) -> Error {
    unusable(Diagnostic::error(format!("expected {what}, not {found:?}")))
}

pub fn selectors(text: &str) -> Result<Vec<Selector>, Error> {
    Selector::list(text).map_err(|message| unusable(Diagnostic::error(message)))
}

/// Without a word it flips.
fn switch(word: &str, before: bool) -> Result<bool, Error> {
    match word {
        "" => Ok(!before),
        "on" | "off" => Ok(word == "on"),
        _ => Err(expected("on or off", word)),
    }
}

fn choice<T: ValueEnum>(word: &str) -> Result<T, Error> {
    let names: Vec<_> = T::value_variants().iter().filter_map(T::to_possible_value).collect();
    let names: Vec<_> = names.iter().map(|name| name.get_name()).collect();
    T::from_str(word, true).map_err(|_| expected(&format!("one of {}", names.join(", ")), word))
}

impl Session {
    pub(super) fn command(&mut self, text: &str) -> Result<(), Error> {
        // A full stop is a habit.
        let text = text.trim_end();
        let text = text.strip_suffix('.').filter(|rest| !rest.ends_with('.')).unwrap_or(text);
        let (name, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        // In SQL that sign starts no comment, and in a goal it may be quoted.
        let has_own_syntax =
            Command::named(name).is_some_and(|command| matches!(command.name, "sql" | "start" | "step"));
        let rest = rest.split_once(" %").filter(|_| !has_own_syntax).map_or(rest, |(rest, _)| rest).trim();
        match Command::named(name) {
            Some(command) if command.argument == Argument::Nothing && !rest.is_empty() => {
                Err(expected(&format!("nothing after :{}", command.name), rest))
            }
            Some(command) => (command.run)(self, rest),
            None => Err(unusable(Diagnostic::error(format!("there is no command :{name}")).help(":help lists them"))),
        }
    }

    pub(super) fn load_files(&mut self, text: &str) -> Result<(), Error> {
        let words = if PathBuf::from(text).is_file() { Some(vec![text.into()]) } else { shlex::split(text) };
        let words = words.filter(|words| !words.is_empty()).ok_or_else(|| expected("the names of files", text))?;
        let path = |word: String| {
            let in_home = word.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
            let path = in_home.unwrap_or_else(|| word.into());
            let completed = ["ghc", "kl1", "pl"].map(|extension| path.with_added_extension(extension));
            completed.into_iter().find(|it| !path.is_file() && it.is_file()).unwrap_or(path)
        };
        let outcome = self.load(words.into_iter().map(path).collect());
        self.tell_of_load(outcome)
    }

    /// A file that has never loaded must not keep the others from being read again.
    pub(super) fn reload(&mut self, _: &str) -> Result<(), Error> {
        let retried: Vec<_> = self.unloaded.iter().filter(|file| file.is_file()).cloned().collect();
        let is_mixed = !retried.is_empty() && !self.workspace.files.is_empty();
        let outcome = self.load(retried.clone());
        if is_mixed
            && let Err(error) = &outcome
            && self.load(Vec::new()).is_ok()
        {
            self.show(&error.report);
            self.unloaded = retried;
            return self.tell_of_load(Ok(()));
        }
        self.unloaded = if outcome.is_ok() { Vec::new() } else { retried };
        self.tell_of_load(outcome)
    }

    fn tell_of_load(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        let names: Vec<_> = self.workspace.files.iter().map(|path| path.display().to_string()).collect();
        match outcome {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
            Err(error) => {
                self.show(&error.report);
                self.console.tell("The program is as it was.");
            }
            Ok(()) if names.is_empty() => self.console.tell("No file is loaded."),
            Ok(()) => self.console.tell(&format!("Loaded {}.", names.join(", "))),
        }
        Ok(())
    }

    fn forget(&mut self, text: &str) -> Result<(), Error> {
        match self.workspace.forget(&selectors(text)?, self.language == Language::Ghc)? {
            0 if !text.is_empty() => return Err(unusable(Diagnostic::error(format!("no clause of {text} was typed")))),
            1 => self.console.tell("1 clause is forgotten."),
            count => self.console.tell(&format!("{count} clauses are forgotten.")),
        }
        Ok(())
    }

    fn check(&mut self, _: &str) -> Result<(), Error> {
        let program = self.workspace.program.clone();
        let reports = [&self.interruptibly(move || program.check())??, &self.workspace.program.warnings];
        reports.iter().rev().for_each(|report| crate::cli::terminal::list(report));
        if reports.iter().all(|report| report.diagnostics.is_empty()) {
            self.console.tell("Nothing is found.");
        }
        Ok(())
    }

    fn mode(&mut self, text: &str) -> Result<(), Error> {
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            [] => self.console.write(&format!("{}\n", self.language)),
            [mode] => self.language = choice(mode)?,
            ["clp", solver] => {
                self.options.solver = choice(solver)?;
                self.language = Language::Query(Mode::Clp);
            }
            _ => return Err(expected("a mode, or clp and a solver", text)),
        }
        self.follows_program &= text.is_empty();
        Ok(())
    }

    fn jobs(&mut self, text: &str) -> Result<(), Error> {
        match text.parse() {
            Ok(workers @ 1..=MAX_WORKERS) => self.options.settings.workers = workers,
            _ if text.is_empty() => self.console.write(&format!("{}\n", self.options.settings.workers)),
            _ => return Err(expected(&format!("a number from 1 to {MAX_WORKERS}"), text)),
        }
        Ok(())
    }

    fn seed(&mut self, text: &str) -> Result<(), Error> {
        let seed = &mut self.options.settings.seed;
        match text {
            "" => self.console.write(&seed.map_or("off\n".into(), |seed| format!("{seed}\n"))),
            "off" => *seed = None,
            _ => *seed = Some(text.parse().map_err(|_| expected("a number or off", text))?),
        }
        Ok(())
    }

    fn set(&mut self, text: &str) -> Result<(), Error> {
        let (name, value) = parameter(text).map_err(|_| expected("NAME=VALUE", text))?;
        self.options = self.options.clone().set(&name, &value)?;
        Ok(())
    }

    fn trace(&mut self, text: &str) -> Result<(), Error> {
        self.trace = match switch(text, self.trace.is_some()) {
            Ok(is_on) => is_on.then(Vec::new),
            Err(_) => Some(trace(&self.workspace.program, &selectors(text)?)?.selectors),
        };
        self.console.tell(match self.trace {
            None => "The trace is off.",
            Some(_) if self.language == Language::Ghc => "The trace is on.",
            Some(_) => "The trace is on, for mode ghc. In this mode, :proof shows how an answer was found.",
        });
        Ok(())
    }

    fn stats(&mut self, text: &str) -> Result<(), Error> {
        self.shows_statistics = switch(text, self.shows_statistics)?;
        if let Some(table) = self.last_statistics.as_ref().filter(|_| self.shows_statistics && text.is_empty()) {
            show_statistics(table);
        }
        self.console.tell(if self.shows_statistics { "Statistics are on." } else { "Statistics are off." });
        Ok(())
    }

    fn proof(&mut self, text: &str) -> Result<(), Error> {
        self.options.proofs = switch(text, self.options.proofs)?;
        self.console.tell(if self.options.proofs { "Proofs are on, for queries." } else { "Proofs are off." });
        Ok(())
    }

    fn whole(&mut self, _: &str) -> Result<(), Error> {
        let answer =
            self.last_answer.take().ok_or_else(|| unusable(Diagnostic::error("the last goal had no answer")))?;
        self.print(answer, true).map(|is_whole| self.end_answer(is_whole))
    }
}
