//! Which variables a literal needs, and which it binds. After a literal has run, all its variables are bound.

use super::{Aggregate, Fold, FoldKind, Kind, Literal, Operand, Operation, Variable, literals};

fn variables_of(operands: impl IntoIterator<Item = Operand>) -> Vec<Variable> {
    operands.into_iter().filter_map(Operand::variable).collect()
}

impl Literal {
    /// With repeats, but without those that are local to an aggregate.
    pub fn variables(&self) -> Vec<Variable> {
        match &self.kind {
            Kind::Match(super::Pattern { args, .. }) | Kind::Call(_, args) => variables_of(args.iter().copied()),
            Kind::Same(a, b) | Kind::Differ(a, b) => variables_of([*a, *b]),
            Kind::Compound { whole, parts, .. } => variables_of(parts.iter().copied().chain([*whole])),
            Kind::Compute { result, expression } => variables_of(expression.operands().chain([*result])),
            Kind::Aggregate(it) => it.outer.iter().copied().chain(it.result.variable()).collect(),
        }
    }

    /// A variable without which it cannot run yet.
    pub fn missing(&self, is_bound: impl Fn(Variable) -> bool) -> Option<Variable> {
        let unbound = |operand: &Operand| operand.variable().filter(|&variable| !is_bound(variable));
        match &self.kind {
            Kind::Match(_) => None,
            Kind::Same(a, b) => unbound(b).and(unbound(a)),
            Kind::Differ(a, b) => unbound(a).or(unbound(b)),
            Kind::Compound { whole, parts, .. } => unbound(whole).and_then(|_| parts.iter().find_map(unbound)),
            Kind::Compute { expression, .. } => expression.operands().find_map(|operand| unbound(&operand)),
            Kind::Call(operation, args) => {
                let modes = operation.modes().map(|mut mode| mode.find_map(|at| unbound(&args[at])));
                modes.reduce(|first, other| other.and(first)).flatten()
            }
            Kind::Aggregate(it) => it.outer.iter().copied().find(|&variable| !is_bound(variable)),
        }
    }

    pub fn may_fault(&self) -> bool {
        literals(std::slice::from_ref(self)).any(|(literal, _)| match &literal.kind {
            Kind::Compute { expression, .. } => expression.may_fault(),
            Kind::Call(operation, _) => !matches!(operation, Operation::Equal { .. }),
            Kind::Aggregate(it) => matches!(it.fold.kind, FoldKind::Sum | FoldKind::Only),
            _ => false,
        })
    }
}

impl Aggregate {
    /// It shares the variables for which `is_outer` holds.
    pub fn of(
        fold: Fold,
        (item, result): (Operand, Operand),
        alternatives: Vec<Vec<Literal>>,
        is_outer: impl Fn(Variable) -> bool,
    ) -> Kind {
        let mut aggregate = Aggregate { fold, item, result, alternatives, outer: Vec::new(), is_else: false };
        aggregate.share(is_outer);
        Kind::Aggregate(aggregate.into())
    }

    pub fn share(&mut self, is_outer: impl Fn(Variable) -> bool) {
        let inner = self.alternatives.iter().flatten().flat_map(Literal::variables);
        self.outer = inner.chain(self.item.variable()).filter(|&variable| is_outer(variable)).collect();
        self.outer.sort_unstable();
        self.outer.dedup();
    }

    pub fn is_negation(&self) -> bool {
        self.fold == Fold::EXISTS && self.result == Operand::FALSE
    }
}
