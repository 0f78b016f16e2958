//! What is wrong with the rules of `.dl` files, whatever the goal.

use std::sync::Arc;

use daigo_kb::clause::{Place, Texts};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::source::FileKind;
use daigo_lang::{Diagnostic, Severity};

use crate::Settings;
use crate::lower::Lowerer;
use crate::rewrite::{self, Strata};
use crate::rule::{Keep, Kind, Operand, Origin, Pattern, Relation, Role, Rule, patterns};

/// Returns the warnings. A rule that is unsafe gets only one, as a goal may yet bind its arguments.
pub fn check(knowledge: &Knowledge, texts: &Arc<Texts>) -> Fallible<Vec<Diagnostic>> {
    let mut lowerer = Lowerer::new(knowledge, texts);
    let is_datalog = |place| match place {
        Place::Text { file, .. } => FileKind::of(texts.sources.name(file).as_ref()) == Some(FileKind::Datalog),
        _ => false,
    };
    for (predicate, relation) in knowledge.relations() {
        if lowerer.defines(predicate) && relation.visit(0, |clause| is_datalog(clause.place()))? == Some(true) {
            lowerer.relation(predicate, false)?;
        }
    }
    lowerer.finish()?;
    let (mut program, mut warnings) = (lowerer.program, lowerer.warnings);
    let strata = Strata::of(&program, &[], texts)?;
    let mut is_called = vec![false; strata.all.len()];
    for Rule { head, body, .. } in &program.rules {
        patterns(body)
            .for_each(|it| is_called[strata.of[it.relation]] |= strata.of[it.relation] != strata.of[head.relation]);
    }
    program.goal.relation = program.add(Relation::new("answer", 1, Keep::First, Role::Auxiliary));
    for stratum in strata.all.iter().filter(|stratum| !is_called[strata.of[stratum[0]]]) {
        let (relation, variables) = (stratum[0], program.relations[stratum[0]].width);
        let body =
            vec![Kind::Match(Pattern { relation, args: (0..variables).map(Operand::Variable).collect() }).into()];
        let head = Pattern { relation: program.goal.relation, args: vec![Operand::FALSE] };
        program.rules.push(Rule { head, body, variables, origin: Arc::new(Origin::Facts) });
    }
    let unsafe_rule =
        rewrite::all(program, texts, Settings { alexander: false, proofs: false, is_distributed: false }).err();
    warnings.extend(unsafe_rule.map(|error| Diagnostic { severity: Severity::Warning, ..*error }));
    Ok(warnings)
}
