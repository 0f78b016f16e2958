//! KL1's macros. What they leave is a clause like any other, whose built-ins are predicates of the library.
//!
//! A clause is rewritten in place, so every part keeps its place in the source. First the `constants` of `:- with`
//! are filled in, then argument `pairs` are threaded, and last `goals` and their `terms` are expanded.

mod constants;
mod edit;
mod goals;
pub mod left_out;
mod pairs;
mod terms;

pub use constants::Constants;
use edit::Editor;
use goals::Side;
pub use terms::Reference;

use crate::program::warn_of_singletons_but;
use crate::read::Sentence;
use crate::{Diagnostic, Diagnostics, NodeId, TermView, WarningKind, atom};

/// Carries out a directive that only KL1 has. False for the others.
pub fn obey(sentence: &Sentence, constants: &mut Constants) -> Result<bool, Box<Diagnostic>> {
    let directive = sentence.root().arg(0);
    if let Some(error) = left_out::directive(directive, sentence.span(directive)) {
        return Err(error.into());
    }
    match directive.signature() {
        ("with", 1..) => constants.define(sentence).map(|()| true),
        ("mode" | "public", 1..) => Ok(true),
        ("module" | "op" | "use_module" | "meta_predicate" | "style_check" | "native" | "function" | "test", _) => {
            Ok(false)
        }
        _ => Err(Diagnostic::warning("unknown directive")
            .of_kind(WarningKind::Directive)
            .at(sentence.span(directive), "this is passed over")
            .into()),
    }
}

/// Leaves `Head :- Guard | Body`. Returns the predicates that its constants name, which may be defined further on.
pub fn expand_clause(sentence: &mut Sentence, constants: &Constants, diagnostics: &mut Diagnostics) -> Vec<Reference> {
    let mut editor = Editor::new(sentence);
    let root = editor.sentence.root().id();
    if let Err(error) = constants.fill_in(&mut editor, root) {
        diagnostics.push(*error);
    }
    let [nothing, no_guard] = [(); 2].map(|()| editor.leaf(atom::TRUE, root));
    let [head, rest] = editor.pair(root, atom::NECK).unwrap_or([root, nothing]);
    let [guard, body] = editor.pair(rest, atom::BAR).unwrap_or([no_guard, rest]);
    warn_of_singletons_but(&pairs::of_head(&editor, head), editor.sentence, diagnostics);

    pairs::thread_clause(&mut editor, head, guard, body);
    let mut tests = Vec::new();
    editor.args(head).into_iter().for_each(|arg| editor.term(arg, &mut tests));
    editor.goals(guard, Side::Guard);
    editor.prepend(tests, guard);
    editor.goals(body, Side::Body);

    let rest = editor.compound(atom::BAR, &[guard, body], rest);
    editor.rewrite(root, atom::NECK, &[head, rest]);
    diagnostics.extend(editor.errors);
    editor.references
}

pub fn expand_goal(sentence: &mut Sentence, goal: NodeId, diagnostics: &mut Diagnostics) {
    let mut editor = Editor::new(sentence);
    pairs::thread_goal(&mut editor, goal);
    editor.goals(goal, Side::Body);
    diagnostics.extend(editor.errors);
}
