//! Which variables a literal needs, and which it binds. After a literal has run, all its variables are bound.

use super::{Aggregate, Fold, FoldKind, Kind, Literal, Operand, Operation, Pattern, Variable, literals};

/// The variables among some operands, with repeats.
pub fn variables_in(operands: &[Operand]) -> impl Iterator<Item = Variable> {
    operands.iter().filter_map(|operand| operand.variable())
}

/// The same variables in ascending order, each once.
pub fn each_once(variables: impl IntoIterator<Item = Variable>) -> Vec<Variable> {
    let mut all = Vec::from_iter(variables);
    all.sort_unstable();
    all.dedup();
    all
}

impl Literal {
    /// Its variables, with repeats, but without those that are local to an aggregate.
    pub fn variables(&self) -> Vec<Variable> {
        match &self.kind {
            Kind::Match(Pattern { args, .. }) | Kind::Call(_, args) => variables_in(args).collect(),
            Kind::Same(a, b) | Kind::Differ(a, b) => variables_in(&[*a, *b]).collect(),
            Kind::Compound { whole, parts, .. } => variables_in(parts).chain(whole.variable()).collect(),
            Kind::Compute { result, expression } => {
                expression.operands().chain([*result]).filter_map(Operand::variable).collect()
            }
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
    /// An aggregate that shares the variables below `floor` with the rest of its rule.
    pub fn of(fold: Fold, item: Operand, result: Operand, alternatives: Vec<Vec<Literal>>, floor: Variable) -> Kind {
        let mut aggregate = Aggregate { fold, item, result, alternatives, outer: Vec::new(), is_else: false };
        aggregate.share(|variable| variable < floor);
        Kind::Aggregate(aggregate.into())
    }

    /// Unifies `result` with whether any alternative has a solution. With [`Operand::FALSE`], that is a negation.
    pub fn exists(result: Operand, alternatives: Vec<Vec<Literal>>, floor: Variable) -> Kind {
        Aggregate::of(Fold::EXISTS, Operand::TRUE, result, alternatives, floor)
    }

    pub fn share(&mut self, is_outer: impl Fn(Variable) -> bool) {
        let inner = self.alternatives.iter().flatten().flat_map(Literal::variables);
        self.outer = each_once(inner.chain(self.item.variable()).filter(|&variable| is_outer(variable)));
    }

    pub fn is_negation(&self) -> bool {
        self.fold == Fold::EXISTS && self.result == Operand::FALSE
    }
}
