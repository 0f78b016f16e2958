//! What can be said of a program or a goal before it runs.

use daigo_kb::clause::Texts;
use daigo_kb::load::Question;
use daigo_kb::term::Symbol;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::modes::Modes;
use daigo_lang::{Diagnostic, Diagnostics, Severity, atom};
use daigo_prolog::{Purity, purity};
use daigo_resolve::{Reach, Undefined};

use super::{Ability, Context};
use crate::error::{Report, unusable};
use crate::{Error, Program};

impl Program {
    /// Finds the warnings that take too long to look for at every start.
    pub(crate) fn check(&self) -> Result<Report, Error> {
        let (knowledge, texts, mut warnings) = (&self.knowledge, self.texts(self.sources()), Diagnostics::default());
        warnings.extend(Modes::of_program(self.ghc(), false).warnings);
        if knowledge.script.has_datalog {
            warnings.extend(daigo_datalog::check(knowledge, &texts).map_err(|it| Error::refused(it, self.sources()))?);
        } else {
            let mut reach = reach_of_prolog(knowledge, &texts);
            let undefined = reach.follow_all().and_then(|()| never_defined(&mut reach, knowledge)).map_err(unusable)?;
            warnings.extend(undefined.into_iter().map(|it| it.warning));
        }
        Report::sift(warnings, self.sources())
    }
}

/// A walk that knows all of Prolog's predicates.
fn reach_of_prolog<'r>(knowledge: &'r Knowledge, texts: &'r Texts) -> Reach<'r> {
    Reach::new(knowledge, texts).with_more(|knowledge, functor| {
        // The library's main/0 only calls the user's main/1.
        let is_useless = functor == atom::MAIN.into() && knowledge.relation(Symbol::functor(atom::MAIN, 1)).is_none();
        purity(functor).filter(|_| !is_useless).map(|purity| purity == Purity::Effects)
    })
}

/// The calls that it has found of predicates which nothing defines, and which no goal or directive seems to.
fn never_defined(reach: &mut Reach<'_>, knowledge: &Knowledge) -> Fallible<Vec<Undefined>> {
    let undefined = std::mem::take(&mut reach.undefined);
    knowledge.script.directives.iter().try_for_each(|directive| reach.follow(directive.goal.clause()))?;
    Ok(undefined.into_iter().filter(|it| !reach.may_define(it.functor)).collect())
}

/// What to say of a goal that has found nothing, if it looks like one of constraints.
pub fn hint_of_constraints(knowledge: &Knowledge, texts: &Texts, question: &Question) -> Option<Diagnostic> {
    let mut reach = reach_of_prolog(knowledge, texts);
    reach.follow(question.clause()).ok().and(reach.equation)
}

/// All that a goal can call in the mode of its context.
pub fn reach<'c>(question: &Question, context: &'c Context<'_>) -> Fallible<Reach<'c>> {
    let (knowledge, is_prolog) = (&context.program.knowledge, context.options.mode.has(Ability::Exceptions));
    let reach =
        if is_prolog { reach_of_prolog(knowledge, &context.texts) } else { Reach::new(knowledge, &context.texts) };
    let mut reach = reach.with_constraints(context.options.mode.has(Ability::Constraints));
    reach.follow(question.clause()).map(|()| reach)
}

/// The messages that all engines which search have in common. An undefined predicate in a rule is only a warning, as it
/// may never be called.
pub fn diagnose(mut reach: Reach<'_>, question: &Question, context: &Context<'_>) -> Fallible<Diagnostics> {
    let (knowledge, mode, mut diagnostics) = (&context.program.knowledge, context.options.mode, Diagnostics::default());
    let (catches, has_effects) = (reach.catches, mode.has(Ability::Effects));
    diagnostics.extend(reach.left_recursion.take().into_iter().chain(knowledge.script.untabled()));
    let mut missing = std::mem::take(&mut reach.constraints);
    if has_effects {
        let is_made = |call: &Undefined| context.earlier.as_ref().is_some_and(|it| it.has_made(call.functor));
        missing.extend(never_defined(&mut reach, knowledge)?.into_iter().filter(|call| !is_made(call)));
    } else {
        missing.append(&mut reach.undefined);
        diagnostics.extend(reach.unavailable.drain(..).chain(knowledge.script.ignored()));
    }
    for Undefined { functor, place, mut warning, .. } in missing {
        if !mode.has(Ability::Exceptions) && purity(functor).is_some() && functor != atom::MAIN.into() {
            warning = warning.help("--mode kabu-wake has it");
        }
        match place == question.clause().place() {
            // The goal may be there to catch just that error.
            true if catches => {}
            true if !(has_effects && reach.has_unknown_goals) => {
                diagnostics.push(Diagnostic { severity: Severity::Error, ..warning })
            }
            _ => diagnostics.push(warning),
        }
    }
    Ok(diagnostics)
}
