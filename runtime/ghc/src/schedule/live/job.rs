//! A job is a group whose trouble is told to the top-level, in the words that would have ended a run.

use std::sync::atomic::Ordering::Relaxed;

use daigo_host::limits::out_of_memory;
use daigo_host::threads::lock;
use daigo_lang::program::{Origin, Query, recalled};
use daigo_lang::source::Passage;
use daigo_lang::{Atom, Diagnostic, Dialect, Node, Sources, Span, TermView, atom};
use rustc_hash::FxHashMap;

use super::Event;
use crate::compile::site::{Caller, Site};
use crate::heap::{Context, GroupId, HeapTerm, ProcedureId, TermWord};
use crate::outcome::{Problem, ProblemKind};
use crate::schedule::{GroupLimits, Run, Worker};

pub struct Job {
    pub number: u64,
    /// It must have been read with [`Live::sources`](super::Live::sources).
    pub query: Query,
    /// Whether the top-level waits for it, so that it can deadlock.
    pub is_awaited: bool,
}

pub enum Ending {
    Done,
    Stopped,
    Problem(Box<Problem>, Sources),
}

/// The procedure of a job. Most have none, and run as a term by `call/1`, so that any number leave no code behind.
pub struct Start(pub(super) Option<ProcedureId>);

pub(super) struct Running {
    pub number: u64,
    pub is_awaited: bool,
    text: Text,
    /// What stands for that text in messages.
    site: Site,
    problem: Option<Problem>,
}

/// A job's own part of the input.
struct Text {
    name: String,
    text: String,
    line: usize,
    /// The goal in it.
    span: Span,
}

impl Job {
    fn goal(&self) -> (Node<'_>, &[Atom], Dialect) {
        let Origin::Fragment(fragment) = &self.query.predicates[0].origin else { unreachable!("a goal is a fragment") };
        (fragment.sentence.node(fragment.node), &fragment.sentence.variables, fragment.sentence.dialect)
    }

    /// Whether `call/1` can run it. That takes neither conditionals nor KL1's built-ins.
    pub(super) fn is_plain(&self) -> bool {
        self.query.predicates.len() == 1 && self.goal().2 != Dialect::Kl1
    }

    fn text(&self) -> Text {
        let (span, sources) = (self.query.predicates[0].span, &self.query.sources);
        let (name, line) = (sources.name(span.file).into(), sources.place(Span::new(span.file, 0..0)).line);
        Text { name, text: sources.text(span.file).to_string(), line, span }
    }
}

impl Running {
    pub fn goal(&self) -> &str {
        &self.text.text[self.text.span.start as usize..self.text.span.end as usize]
    }

    /// Points the problem's labels at the job's own text, where they stand for that or where it has none.
    fn place(&self, mut problem: Problem, run: &Run) -> Ending {
        let (entry, Text { name, text, line, span }) = (&run.loaded().entry, &self.text);
        let (mut sources, stand_in) = (entry.query.sources.clone(), entry.code.place(self.site).span);
        let own = Span { file: sources.add_passage(Passage { name, text, line: *line }), ..*span };
        problem.diagnostic.labels.iter_mut().filter(|(span, _)| *span == stand_in).for_each(|(span, _)| *span = own);
        problem.blame_if_placeless([own], "in this goal");
        Ending::Problem(problem.into(), sources)
    }
}

impl Run {
    pub(in crate::schedule) fn is_job(&self, group: GroupId) -> bool {
        self.desk.as_ref().is_some_and(|desk| lock(&desk.state).jobs.contains_key(&group))
    }

    /// The group of the job within which a group lies, or 0.
    pub fn job_of(&self, group: GroupId) -> GroupId {
        if self.desk.is_some() { self.groups.outermost(group) } else { 0 }
    }

    /// Whether this is a job's own group, and the job may wait for ever.
    pub(in crate::schedule) fn is_background(&self, group: GroupId) -> bool {
        self.desk.as_ref().is_some_and(|desk| lock(&desk.state).jobs.get(&group).is_some_and(|job| !job.is_awaited))
    }

    /// Whether a group lies within a job for which the top-level waits.
    pub(in crate::schedule) fn is_awaited(&self, group: GroupId) -> bool {
        let outermost = self.groups.outermost(group);
        lock(&self.desk().state).jobs.get(&outermost).is_some_and(|job| job.is_awaited)
    }

    /// Keeps the first problem of a job for its end. One that is in no job is told at once.
    pub(in crate::schedule) fn note_problem(&self, group: GroupId, mut problem: Problem) {
        if group != 0 {
            lock(&self.desk().state).jobs.entry(group).and_modify(|job| _ = job.problem.get_or_insert(problem));
            return;
        }
        let entry = &self.loaded().entry;
        let stand_in = entry.code.procedure(entry.procedure).span;
        problem.diagnostic.labels.retain(|(span, _)| *span != stand_in);
        (self.desk().listener)(Event::Ended(None, Ending::Problem(problem.into(), entry.query.sources.clone())));
    }
}

impl Worker {
    pub(super) fn start_job(&mut self, job: Job, start: Start, site: Site) {
        let (run, &Job { number, is_awaited, .. }) = (self.run.clone(), &job);
        let running = Running { number, is_awaited, text: job.text(), site, problem: None };
        let variables = match self.variables_of(&job.query) {
            Ok(variables) => variables,
            Err(name) => {
                let ending = running.place(Problem::new(ProblemKind::Error, forgotten(name)), &run);
                return (run.desk().listener)(Event::Ended(Some(number), ending));
            }
        };
        // With a limit it has a meter, by which a job that fills the memory is told from the others.
        let limits = GroupLimits { memory: Some(run.settings.limits.memory), ..GroupLimits::default() };
        let group = run.add_group(Context::ROOT, self.heap.shared_variable(), site, limits, None);
        lock(&run.desk().state).jobs.insert(group, running);
        let (procedure, args) = match start.0 {
            Some(procedure) => (procedure, job.query.parameters().map(|name| variables[&name]).collect()),
            None => {
                let (goal, names, _) = job.goal();
                let goal = self.heap.build_around(goal, |node| variables.get(&names[node.variable()?]).copied());
                let call = self.code().program.namespace.library_predicate((atom::CALL, 1).into());
                let args = [&[goal][..], &Caller::from(site).hidden_args(TermWord::NIL)].concat();
                (self.code().procedure_of(call.expect("a live run has the library")), args)
            }
        };
        assert!(self.code().takes(procedure, args.len()));
        let goal = self.heap.goal(procedure, Context::new(group, Context::ROOT.priority()), &args);
        run.desk().has_concluded.store(false, Relaxed);
        self.enqueue(goal);
    }

    /// Recalls the goal's old variables, and names its new ones. The error is a name that has been forgotten.
    fn variables_of(&mut self, query: &Query) -> Result<FxHashMap<Atom, TermWord>, Atom> {
        let old = query.parameters().filter_map(|name| Some((name, recalled(name)?)));
        let recall = |(name, old)| Ok((name, self.run.names.get(old).ok_or(old)?));
        let mut variables = old.map(recall).collect::<Result<FxHashMap<_, _>, Atom>>()?;
        for name in query.parameters().filter(|&name| recalled(name).is_none()) {
            let variable = self.heap.shared_variable();
            self.run.names.set(name, variable);
            variables.insert(name, variable);
        }
        Ok(variables)
    }

    pub(super) fn stop_job(&mut self, number: u64) {
        let jobs = lock(&self.run.desk().state);
        let group = jobs.jobs.iter().find(|(_, job)| job.number == number).map(|(&group, _)| group);
        drop(jobs);
        group.into_iter().for_each(|group| self.cancel_group(group));
    }

    /// Closes a group that has ended, and tells the top-level if it is a job.
    pub(in crate::schedule) fn close_job_or_group(&mut self, group: GroupId, status: TermWord) {
        let run = self.run.clone();
        let Some(mut job) = run.desk.as_ref().and_then(|desk| lock(&desk.state).jobs.remove(&group)) else {
            return self.close_group(group);
        };
        let ending = match (job.problem.take(), HeapTerm::new(status).signature().0) {
            (Some(problem), _) => job.place(problem, &run),
            (None, "done") => Ending::Done,
            (None, "out_of_memory") => {
                job.place(Problem::new(ProblemKind::Error, out_of_memory(run.settings.limits.memory)), &run)
            }
            (None, _) => Ending::Stopped,
        };
        if matches!(ending, Ending::Done) {
            run.closings.spare(group);
        }
        self.close_group(group);
        (run.desk().listener)(Event::Ended(Some(job.number), ending));
    }
}

/// The error for `$Name`, if that has held too much.
pub fn forgotten(name: Atom) -> Diagnostic {
    let help = match name.name().starts_with('_') {
        true => {
            "a name that starts with _ may hold 2M, and outside the background no socket or lazy stream; leave out the _"
        }
        false => "a name may hold an eighth of --max-memory",
    };
    Diagnostic::error(format!("{} has been forgotten, as it held too much", name.name())).help(help)
}
