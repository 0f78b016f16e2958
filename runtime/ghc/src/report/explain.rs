//! The message of a deadlock: its root, the chain or cycle of goals behind that, and what mode analysis suspects.

use daigo_lang::modes::Modes;
use daigo_lang::{Diagnostic, Span};
use daigo_term::word::Word;
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::show::Presenter;
use super::source_goal::SourceGoal;
use super::wait_for::{Holder, WaitFor};
use crate::compile::{Code, Entry, Source};
use crate::heap::{Goal, HeapTerm, TermWord};
use crate::outcome::{Problem, ProblemKind};

/// How many goals a message shows, how many links of a chain, and how many warnings.
const MOST_GOALS: usize = 8;
const MOST_LINKS: usize = 12;
const MOST_WARNINGS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Root,
    InCycle,
    Behind,
}

pub fn explain_deadlock(Entry { code, query, .. }: &Entry, mut presenter: Presenter, goals: &[Goal]) -> Problem {
    let mut modes = Modes::of_query(&code.program, query);
    let graph = WaitFor::new(code, goals, |goal| writable_parts(code, &modes, goal).into_iter());
    let roots = graph.roots();
    let (order, holders) = graph.chains(&roots);
    let mut roles = vec![Role::Behind; goals.len()];
    roots.iter().filter(|root| !root.is_cycle).flat_map(|root| &root.goals).for_each(|&it| roles[it] = Role::Root);
    let cycles = roots.iter().filter(|root| root.is_cycle && holders[root.goals[0]].is_some());
    let cycles: Vec<_> = cycles.map(|root| chain(root.goals[0], &holders)).collect();
    cycles.iter().flatten().for_each(|&goal| roles[goal] = Role::InCycle);

    // The library's goals for one call count as one: if possible, one that waits for something outside the call.
    let calls: Vec<_> = goals.iter().map(|&goal| call_identity(code, goal)).collect();
    let is_inner = |goal: usize| holders[goal].is_some_and(|holder| calls[holder.goal] == calls[goal]);
    let (mut is_told, mut seen) = (vec![false; goals.len()], FxHashSet::default());
    for &goal in order.iter().filter(|&&goal| !is_inner(goal)).chain(&order) {
        is_told[goal] |= seen.insert(calls[goal]);
    }
    let total = seen.len();

    // Goals in the same place and role are told as one.
    let mut kinds = IndexMap::<(Role, Span), Vec<usize>>::new();
    let causes = order.iter().filter(|&&goal| roles[goal] == Role::Root).chain(cycles.iter().flatten());
    for &goal in causes.chain(order.iter().filter(|&&goal| roles[goal] == Role::Behind)).filter(|&&goal| is_told[goal])
    {
        kinds.entry((roles[goal], SourceGoal::blamed_for(code, goals[goal]).place)).or_default().push(goal);
    }
    let mut diagnostic = Diagnostic::error(match total {
        1 => "deadlock: 1 goal is waiting, and nothing can wake it".into(),
        count => format!("deadlock: {count} goals are waiting, and nothing can wake them"),
    });
    let mut told = 0;
    let lines = kinds.iter().flat_map(|(&kind, alike)| match alike[..] {
        [first, second] => vec![(kind, first, 0), (kind, second, 0)],
        _ => vec![(kind, alike[0], alike.len() - 1)],
    });
    for ((role, place), goal, others) in lines.take(MOST_GOALS) {
        let (call, own) = (SourceGoal::blamed_for(code, goals[goal]), SourceGoal::of(code, goals[goal]));
        let text = presenter.goal(code, &call);
        // The helper of a native predicate has the messages that are left, which the call may no longer show.
        if told == 0 && call.procedure.is_primitive() && !std::ptr::eq(call.procedure, own.procedure) {
            diagnostic.notes.push(format!("{} has come to {}", call.procedure.subject, presenter.goal(code, &own)));
        }
        let awaited = match (holders[goal], &graph.waits[goal]) {
            (Some(Holder { goal, variable }), waits) => {
                let holder = presenter.goal(code, &SourceGoal::blamed_for(code, goals[goal]));
                let others: Vec<_> = waits.iter().copied().filter(|&other| other != variable).collect();
                let (variable, others) = (presenter.term(code, variable.term()), presenter.alternatives(code, &others));
                format!("{variable} from {holder}{}{others}", if others.is_empty() { "" } else { ", or for " })
            }
            (None, waits) if waits.is_empty() => "ever".into(),
            (None, waits) if role == Role::Root => {
                format!("{}, which no other goal can bind", presenter.alternatives(code, waits))
            }
            (None, waits) => presenter.alternatives(code, waits),
        };
        let folded = if others > 0 { format!(" (and {others} more like it)") } else { String::new() };
        diagnostic = diagnostic.at(place, format!("{text} waits for {awaited}{folded}"));
        told += 1 + others;
    }
    diagnostic.notes.extend((told < total).then(|| format!("{} more not shown", total - told)));

    let names = |chain: &[usize]| -> Vec<_> {
        let calls = chain.chunk_by(|&a, &b| calls[a] == calls[b]);
        calls.map(|call| kind_of(code, goals[call[0]])).collect()
    };
    let longest = order.iter().rfind(|&&goal| holders[goal].is_some()).map(|&last| chain(last, &holders));
    let help = if let Some(cycle) = cycles.first() {
        let mut names = names(cycle);
        // The cycle may have been entered in the middle of a call.
        let is_cut = names.len() > 1 && calls[cycle[0]] == calls[cycle[cycle.len() - 1]];
        names.truncate(names.len() - usize::from(is_cut));
        let note = |count, names| format!("a cycle of {count} goals, each waiting for the next: {names}");
        diagnostic.notes.extend((names.len() > 1).then(|| note(names.len(), folded(names, true))));
        "one goal of the cycle must write before it waits"
    } else {
        let chain =
            longest.map(|chain| Vec::from_iter(names(&chain).into_iter().rev())).filter(|names| names.len() > 2);
        let note = |names| format!("from the root, each waiting for the one before: {}", folded(names, false));
        diagnostic.notes.extend(chain.map(note));
        "start with the first goal: look for a clause that leaves an output unbound, or a stream unclosed"
    };
    modes.warnings.truncate(MOST_WARNINGS);
    Problem { suspects: modes.warnings, ..Problem::new(ProblemKind::Deadlock, diagnostic.help(help)) }
}

/// A word that the goals of one call of the library share. Any other goal has its own.
pub fn call_identity(code: &Code, goal: Goal) -> Word {
    let caller = code.caller(goal.procedure(), &Vec::from_iter(goal.args()));
    caller.filter(|caller| !caller.is_only_site()).map_or(goal.word(), |caller| caller.0.word())
}

/// The parts of a goal's arguments that it may bind, as far as mode analysis can tell.
fn writable_parts(code: &Code, modes: &Modes, goal: Goal) -> Vec<TermWord> {
    let procedure = code.procedure(goal.procedure());
    let own = code.own_args(goal);
    let Some(predicate) = procedure.predicate else { return own.last().into_iter().collect() };
    let parts = |(index, arg)| modes.writable_parts(predicate, index, HeapTerm::new(arg));
    own.enumerate().flat_map(parts).map(|part| part.0).collect()
}

fn kind_of(code: &Code, goal: Goal) -> String {
    let procedure = SourceGoal::blamed_for(code, goal).procedure;
    match (&procedure.source, procedure.predicate) {
        (Source::Fragment(_), Some(_)) => format!("a conditional in {}", procedure.subject),
        (Source::Fragment(_), None) => format!("arithmetic in {}", procedure.subject),
        _ => procedure.subject.to_string(),
    }
}

/// A goal, the one that it waits for, and so on, up to a root or once round a cycle.
fn chain(first: usize, holders: &[Option<Holder>]) -> Vec<usize> {
    let mut seen = FxHashSet::default();
    std::iter::successors(Some(first), |&goal| Some(holders[goal]?.goal))
        .take_while(|&goal| seen.insert(goal))
        .collect()
}

/// Joins the names into a list in which each repetition is shown once.
fn folded(mut names: Vec<String>, is_cycle: bool) -> String {
    let wrapped = names.iter().rev().take_while(|&name| is_cycle && *name == names[0]).count();
    names.rotate_right(wrapped);
    let run =
        |run: &[String]| if run.len() > 1 { format!("{} ({} in a row)", run[0], run.len()) } else { run[0].clone() };
    let mut links: Vec<_> = names.chunk_by(PartialEq::eq).map(run).collect();
    let repeats =
        |&period: &usize| links.len().is_multiple_of(period) && links[period..] == links[..links.len() - period];
    if let Some(period) = (1..links.len().min(MOST_LINKS)).find(repeats).filter(|_| is_cycle) {
        return format!("{}, and so {} times round", links[..period].join(", "), links.len() / period);
    }
    if links.len() > MOST_LINKS {
        links.splice(MOST_LINKS / 2..links.len() - MOST_LINKS / 2, ["...".into()]);
    }
    links.join(", ")
}
