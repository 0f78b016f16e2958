//! The directives of a Prolog program, each run on as much of the program as stands before it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use daigo_host::ending::Ending;
use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::load::{Directive, Moment, Role, digest};
use daigo_kb::relation::Relation;
use daigo_lang::{Diagnostic, Severity, Span, TermView};
use daigo_prolog::{Method, Program, Staged};

use super::state::{Identity, Prolog};
use crate::engine::{Context, hint_of_constraints};
use crate::error::unusable;
use crate::{Error, ErrorKind, Options};

/// One pass over the directives of a knowledge base.
struct Pass<'p> {
    prolog: &'p Prolog,
    knowledge: &'p Knowledge,
    context: &'p Context<'p>,
    is_script: bool,
    first_trouble: Option<ErrorKind>,
}

impl Prolog {
    /// Runs the directives that have not run yet. Before a goal, one that goes wrong is only a warning. In a `script`, the
    /// first such decides how the whole ends.
    pub fn initialise(&self, context: &Context<'_>, is_script: bool) -> Result<(), Error> {
        if let Some(ranks) = &context.options.ranks {
            return if ranks.communicator.rank() == 0 { self.initialise_for_all(context) } else { Ok(()) };
        }
        let (knowledge, mut earlier) = (&context.program.knowledge, HashMap::new());
        let identity = |span: Span| {
            let place = context.texts.sources.place(span);
            let count = earlier.entry(span).and_modify(|count| *count += 1).or_insert(0);
            ((place.file.into(), place.line, place.column), *count)
        };
        let all = &knowledge.script.directives;
        let (staged, mut later): (Vec<_>, Vec<_>) =
            all.iter().zip(all.iter().map(|it| it.span).map(identity)).partition(|(it, _)| it.stage().is_some());
        later.retain(|(it, _)| is_script || !matches!(it.moment, Moment::Main));
        later.sort_by_key(|(it, _)| matches!(it.moment, Moment::Main));

        let mut pass = Pass { prolog: self, knowledge, context, is_script, first_trouble: None };
        if staged.iter().any(|(_, identity)| !lock(&self.finished).contains(identity)) {
            pass.load(staged)?;
        }
        for (directive, identity) in later {
            if lock(&self.finished).insert(identity) {
                pass.obey(directive, &self.program())?;
            }
        }
        pass.first_trouble.filter(|_| is_script).map_or(Ok(()), |kind| Err(Error::silent(kind)))
    }

    /// All that directives can change lies on rank 0, unless it is code.
    fn initialise_for_all(&self, context: &Context<'_>) -> Result<(), Error> {
        let options = &Options { ranks: None, ..context.options.clone() };
        self.initialise(&Context { options, ..context.clone() }, false)?;
        if self.program().is_altered() { Err(unusable(daigo_prolog::kabu_wake::altered())) } else { Ok(()) }
    }
}

impl Pass<'_> {
    /// Goes through the stages of the text. However that ends, the program is then whole.
    fn load(&mut self, directives: Vec<(&Directive, Identity)>) -> Result<(), Error> {
        let Pass { prolog, knowledge, context, .. } = *self;
        let limits = &context.options.settings.limits;
        let (mut view, mut grown) = (knowledge.before_text(), Vec::new());
        let mut staged = Staged::new(prolog.program().extended(view.clone()), limits.clone(), context.started);
        *lock(&prolog.terminal.limits) = (limits.clone(), context.started);
        let whole = |functor| knowledge.relation(functor).map(|it| Relation::clone(it)).unwrap_or_default();
        let result = directives.into_iter().try_for_each(|(directive, identity)| {
            let Some((role, stage)) = directive.stage() else { return Ok(()) };
            stage.apply(&mut view, whole);
            grown.extend(stage.functors());
            if !lock(&prolog.finished).insert(identity) {
                return Ok(());
            }
            staged.advance(&view, &std::mem::take(&mut grown));
            match role {
                Role::Directive => self.obey(directive, staged.program()),
                Role::Condition(_) | Role::Expansion(_) => self.repeat(directive, &mut staged, role),
            }
        });
        *lock(&prolog.program) = Arc::new(staged.program().extended(knowledge.clone()));
        result
    }

    /// Runs a goal that has steered the loader, now with its side effects. It must give what it gave then.
    fn repeat(&self, Directive { goal, span, .. }: &Directive, staged: &mut Staged, role: Role) -> Result<(), Error> {
        let sources = &self.context.texts.sources;
        let answer = match staged.once(goal.clause().term().root(), sources) {
            Ok(answer) => answer,
            // The loader has reported it.
            Err(Ending::Error(_)) => None,
            Err(ending) => return self.context.result(ending),
        };
        let (what, remark) = match role {
            Role::Condition(held) if held != answer.is_some() => {
                ("a condition", format!("this was {held}, and is now {}", !held))
            }
            Role::Expansion(Some(earlier)) if earlier != digest(answer.as_ref().map(|it| it.root().arg(0))) => {
                ("an expansion", "a hook now makes something else of this".into())
            }
            _ => return Ok(()),
        };
        let error = Diagnostic::error(format!("{what} has changed since the text was read"))
            .at(*span, remark)
            .help("it must not depend on input, on chance, or on a file that a directive writes");
        Err(Error::new(ErrorKind::Runtime, vec![error], sources))
    }

    fn obey(&mut self, Directive { goal, span, moment }: &Directive, program: &Arc<Program>) -> Result<(), Error> {
        let Pass { prolog, knowledge, context, is_script, .. } = *self;
        let has_succeeded = Arc::new(AtomicBool::new(false));
        let success = has_succeeded.clone();
        let sink = Arc::new(move |_: &dyn Fn() -> _| {
            success.store(true, Relaxed);
            false
        });
        let method = Method::KabuWake { is_unordered: false, is_counting: false };
        let mut error = match prolog.solve(program, goal, context, method, sink).0 {
            Ok(()) if has_succeeded.load(Relaxed) => return Ok(()),
            Ok(()) => {
                let failure = Diagnostic::error("a directive failed").at(*span, "this has no solution");
                let messages = [failure].into_iter().chain(hint_of_constraints(knowledge, &context.texts, goal));
                Error::new(ErrorKind::Failure, messages.collect(), &context.texts.sources)
            }
            Err(error) if error.kind() == ErrorKind::Runtime && !prolog.terminal.is_stopped() => error,
            Err(error) => return Err(error),
        };
        if matches!(moment, Moment::Main) {
            return Err(error);
        }
        error.report.diagnostics.iter_mut().filter(|_| !is_script).for_each(|it| it.severity = Severity::Warning);
        let _ = prolog.terminal.flush();
        (context.options.warn)(&error.report, &*context.options.host);
        self.first_trouble.get_or_insert(error.kind());
        Ok(())
    }
}
