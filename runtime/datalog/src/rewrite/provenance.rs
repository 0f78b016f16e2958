//! For proofs, each fact carries how it was first derived: the number of the rule, and the values of its variables.
//!
//! Those are just further columns, which no rule reads. So the actions know nothing of proofs.

use daigo_kb::packed::value;

use crate::rule::{Literal, Operand, Program, Role, Rule, Variable, each_once, for_each_pattern};

/// The variables whose values follow the rule's number. `count` is how many it had before this pass.
pub fn witnesses(rule: &Rule, count: usize) -> Vec<Variable> {
    each_once(rule.body.iter().flat_map(Literal::variables).filter(|&it| it < count))
}

pub fn record(program: &mut Program) {
    let is_proved = |rule: &&mut Rule| !matches!(program.relations[rule.head.relation].role, Role::Problem);
    let mut widths: Vec<_> = program.relations.iter().map(|relation| relation.width).collect();
    let counts: Vec<_> = program.rules.iter().map(|rule| rule.variables).collect();
    for (number, rule) in program.rules.iter_mut().enumerate().filter(|(_, rule)| is_proved(rule)) {
        let values = witnesses(rule, rule.variables).into_iter().map(Operand::Variable);
        let own = Operand::Constant(value::ZERO + number as u32);
        rule.head.args.extend([own].into_iter().chain(values).collect::<Vec<_>>());
        widths[rule.head.relation] = widths[rule.head.relation].max(rule.head.args.len());
    }
    for Rule { head, body, variables, .. } in &mut program.rules {
        head.args.resize(widths[head.relation], Operand::FALSE);
        for_each_pattern(body, &mut |pattern| {
            let fresh = *variables..*variables + widths[pattern.relation] - pattern.args.len();
            *variables = fresh.end;
            pattern.args.extend(fresh.map(Operand::Variable));
        });
    }
    program.relations.iter_mut().zip(widths).for_each(|(relation, width)| relation.width = width);
    program.proofs = Some(counts);
}
