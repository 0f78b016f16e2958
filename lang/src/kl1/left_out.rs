//! The parts of KLIC that daigo does not have, each with an error that says so.

use rustc_hash::FxHashMap;

use crate::program::Indicator;
use crate::read::Sentence;
use crate::{Atom, Diagnostic, Node, NodeId, Span, TermView, atom};

fn error(what: &str, span: Span, help: &str) -> Diagnostic {
    Diagnostic::error(format!("daigo leaves out {what}")).at(span, "used here").help(help)
}

pub fn inline(span: Span) -> Diagnostic {
    error("inline C", span, "write it in KL1, or run a C program with the unix stream's system/2")
}

pub fn class(span: Span) -> Diagnostic {
    let help = "the classes are vector, string, float, merge, module, predicate and random_numbers";
    error("objects that are defined in C", span, help)
}

fn pimos(span: Span) -> Diagnostic {
    error("the calls and declarations of PIMOS", span, "docs/kl1.md lists the modules that there are")
}

pub fn directive(node: Node<'_>, span: Span) -> Option<Diagnostic> {
    match node.functor()?.0.name() {
        ":" if node.args().next()?.atom()?.name() == "inline" => Some(inline(span)),
        "implicit" | "local_implicit" | "with_macro" => Some(pimos(span)),
        _ => None,
    }
}

/// For a call that nothing defines.
pub fn call(module: Atom, indicator: Indicator, span: Span) -> Option<Diagnostic> {
    match (module.name(), indicator.name.name()) {
        ("unix", name) => request(name).map(|(what, help)| error(what, span, help)),
        ("shoen" | "pool" | "builtin_utility" | "module_table", _) | (_, "#" | "predicate_to_code") => {
            Some(pimos(span))
        }
        (module, _) => module.starts_with("pimos").then(|| pimos(span)),
    }
}

/// What a message to a unix stream needs that is left out, and what to do instead.
pub fn request(name: &str) -> Option<(&'static str, &'static str)> {
    Some(match name {
        "fork" | "fork_with_pipes" => ("fork", "goals already run on all cores, and system/2 runs a command"),
        "signal_stream" | "kill" => ("signals", "--timeout and Ctrl-C stop a run"),
        _ => return None,
    })
}

/// Looks at the messages that these goals plainly send to a unix stream. Others are refused when they arrive.
pub fn messages(sentence: &Sentence, goals: &[NodeId]) -> Vec<Diagnostic> {
    let goals = goals.iter().map(|&goal| without_pragma(sentence.node(goal)));
    let unifications = goals.clone().filter_map(|goal| goal.pair(atom::EQUALS));
    let mut values: FxHashMap<_, _> =
        unifications.filter_map(|(name, value)| Some((name.variable()?, value))).collect();
    let mut errors = Vec::new();
    for mut stream in goals.filter_map(unix_stream) {
        loop {
            stream = stream.variable().and_then(|name| values.remove(&name)).unwrap_or(stream);
            let Some((message, rest)) = stream.pair(atom::CONS) else { break };
            let request = message.functor().and_then(|(name, _)| request(name.name()));
            errors.extend(request.map(|(what, help)| error(what, sentence.span(message), help)));
            stream = rest;
        }
    }
    errors
}

fn without_pragma(goal: Node<'_>) -> Node<'_> {
    goal.pair(atom::AT).map_or(goal, |(goal, _)| goal)
}

fn unix_stream(goal: Node<'_>) -> Option<Node<'_>> {
    let (module, goal) = goal.pair(atom::COLON)?;
    let (module, goal) = (module.atom()?, without_pragma(goal));
    (matches!(module.name(), "unix" | "klicio") && goal.functor()? == (module, 1)).then(|| goal.arg(0))
}
