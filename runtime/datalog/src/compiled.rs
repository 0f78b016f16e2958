//! A goal or a query, taken through every pass.

use std::sync::Arc;

use daigo_kb::clause::Texts;
use daigo_kb::load::Question;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Diagnostic, Operators};

use crate::lower::{Lowerer, live_columns};
use crate::plan;
use crate::rewrite::{self, Strata};
use crate::rule::{Program, Rule, Writer};

#[derive(Clone, Copy)]
pub struct Settings {
    /// Without it, bindings are passed only to the rules that are unsafe without them.
    pub alexander: bool,
    pub proofs: bool,
    /// Whether it is to run in several processes. Then there are no proofs.
    pub is_distributed: bool,
}

pub struct Compiled {
    pub(crate) program: Program,
    pub(crate) strata: Strata,
    pub(crate) texts: Arc<Texts>,
    /// It has no clauses, so the library runs in it with only the operators.
    pub(crate) library: Knowledge,
    pub warnings: Vec<Diagnostic>,
    /// What an answer calls its values.
    pub columns: Vec<Atom>,
}

impl Compiled {
    pub fn of_goal(
        knowledge: &Knowledge,
        texts: Arc<Texts>,
        goal: &Question,
        settings: Settings,
    ) -> Fallible<Compiled> {
        let mut lowerer = Lowerer::new(knowledge, &texts);
        lowerer.goal(goal.clause())?;
        Compiled::rewritten(lowerer, goal.variables.clone(), settings)
    }

    /// `file` is the text of the query.
    #[cfg(feature = "sql")]
    pub fn of_sql(knowledge: &Knowledge, texts: Arc<Texts>, file: FileId, settings: Settings) -> Fallible<Compiled> {
        let mut lowerer = Lowerer::new(knowledge, &texts);
        let columns = crate::sql::lower(&mut lowerer, file)?;
        Compiled::rewritten(lowerer, columns, Settings { proofs: false, ..settings })
    }

    #[cfg(not(feature = "sql"))]
    pub fn of_sql(_: &Knowledge, _: Arc<Texts>, _: FileId, _: Settings) -> Fallible<Compiled> {
        Err(Diagnostic::missing_feature("SQL", "sql").into())
    }

    fn rewritten(mut lowerer: Lowerer<'_>, columns: Vec<Atom>, settings: Settings) -> Fallible<Compiled> {
        lowerer.finish()?;
        let mut wanted = live_columns(&lowerer.program);
        // A proof shows whole facts.
        wanted.iter_mut().flatten().for_each(|is_wanted| *is_wanted |= settings.proofs);
        lowerer.read_tables(&wanted)?;
        let (program, strata) = rewrite::all(lowerer.program, lowerer.texts, settings)?;
        let library = Knowledge::new([], Operators::clone(&lowerer.texts.operators));
        Ok(Compiled { program, strata, library, texts: lowerer.texts.clone(), warnings: lowerer.warnings, columns })
    }

    pub fn is_sql(&self) -> bool {
        self.program.goal.sql.is_some()
    }

    pub(crate) fn writer(&self, rule: &Rule) -> Writer<'_> {
        Writer::new(&self.program, &self.texts, rule)
    }

    /// The text of all its rules. Two processes can work together if theirs are the same.
    pub fn outline(&self) -> String {
        let line = |rule: &Rule| format!("{} {}\n", rule.head.relation, self.writer(rule).rule(rule));
        self.program.rules.iter().map(line).collect()
    }

    /// The rewritten rules and their actions, a stratum at a time.
    pub fn explain(&self) -> String {
        plan::explain(self)
    }
}
