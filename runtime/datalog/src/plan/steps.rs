//! Literals to steps, with an estimate of what they cost.

use daigo_lang::NodeId;
use rustc_hash::FxHashSet;

use super::{Action, DeltaRule, OnFault, Primitive, Sizes, Source, Step};
use crate::rule::{Aggregate, Expression, Fold, Keep, Kind, Literal, Operand, Pattern, Role, Variable, variables_in};
use crate::storage::Access;

/// What it costs to put a fact in an index, where passing a binding through a step costs 1.
const INDEXING: f64 = 3.0;

pub struct Builder<'b> {
    pub rule: &'b DeltaRule<'b>,
    pub sizes: &'b dyn Sizes,
    pub is_estimated: bool,
    /// For each variable that is bound, about how many values it has.
    pub domains: Vec<Option<f64>>,
    rows: f64,
    cost: f64,
    accesses: Vec<(Source, Access)>,
    /// Pairs that must be the same, once the step in hand is done.
    checks: Vec<(Operand, Variable)>,
    body: Body,
}

/// The state of the body in hand, which is that of the rule or an alternative of an aggregate.
#[derive(Default)]
struct Body {
    /// How often each variable occurs in the literals still to come, and whether the end needs it.
    uses: Vec<usize>,
    is_wanted: Vec<bool>,
    /// Whether it matters how often a binding comes.
    counts: bool,
    steps: Vec<Step>,
    goal: Option<NodeId>,
    on_fault: OnFault,
}

impl<'b> Builder<'b> {
    pub fn new(rule: &'b DeltaRule<'b>, sizes: &'b dyn Sizes, is_estimated: bool) -> Builder<'b> {
        let counts = rule.program.relations[rule.rule.head.relation].keep == Keep::All;
        let (domains, body) = (vec![None; rule.rule.variables], Body { counts, ..Body::default() });
        let (accesses, checks) = Default::default();
        Builder { rule, sizes, is_estimated, domains, rows: 1.0, cost: 0.0, accesses, checks, body }
    }

    /// The action that starts by scanning this literal, and its cost.
    pub fn action(mut self, opening: Option<usize>) -> (Action, f64) {
        let DeltaRule { rule, delta, .. } = *self.rule;
        let steps = self.steps_of(&rule.body, &rule.head.args, opening, delta);
        let first = match steps.first().map(|step| &step.primitive) {
            Some(&Primitive::Scan { source, .. }) => self.sizes.len(source).max(1.0),
            _ => 1.0,
        };
        let (variables, cost_per_row) = (self.domains.len(), self.cost / first);
        (Action { steps, variables, cost_per_row, accesses: self.accesses }, self.cost)
    }

    fn steps_of(
        &mut self,
        body: &[Literal],
        wanted: &[Operand],
        mut opening: Option<usize>,
        delta: Option<usize>,
    ) -> Vec<Step> {
        (self.body.uses, self.body.is_wanted) = (vec![0; self.domains.len()], vec![false; self.domains.len()]);
        body.iter().flat_map(Literal::variables).for_each(|variable| self.body.uses[variable] += 1);
        variables_in(wanted).for_each(|variable| self.body.is_wanted[variable] = true);
        let is_silent = matches!(self.rule.program.relations[self.rule.rule.head.relation].role, Role::Problem);
        let mut left = Vec::from_iter((0..body.len()).map(|at| (&body[at], Some(at) == delta)));
        let mut deferred = Vec::new();
        while let Some(at) = opening.or_else(|| self.choose(&left)) {
            let (literal, is_delta) = left.remove(at);
            self.body.on_fault = match (is_silent, self.rule.defers_faults) {
                (true, _) => OnFault::Drop,
                (_, true) => OnFault::Pass,
                _ => OnFault::Raise,
            };
            self.literal(literal, is_delta, opening.take().is_some());
            literal.variables().into_iter().for_each(|variable| self.body.uses[variable] -= 1);
            if self.body.on_fault == OnFault::Pass && literal.may_fault() {
                deferred.push(literal);
            }
        }
        assert!(left.is_empty(), "the rule is safe");
        for literal in deferred {
            self.body.on_fault = OnFault::Raise;
            self.literal(literal, false, false);
        }
        let mut steps = std::mem::take(&mut self.body.steps);
        let mut live: Vec<_> = variables_in(wanted).collect();
        for step in steps.iter_mut().rev() {
            live.sort_unstable();
            live.dedup();
            if let Primitive::Scan { columns, .. } = &mut step.primitive {
                columns.retain(|(_, variable)| live.binary_search(variable).is_ok());
            }
            let (inputs, mut outputs) = step.primitive.variables();
            outputs.sort_unstable();
            live.retain(|variable| outputs.binary_search(variable).is_err());
            step.carried = live.clone();
            live.extend(inputs);
        }
        steps
    }

    pub fn is_bound(&self, variable: Variable) -> bool {
        self.domains[variable].is_some()
    }

    fn is_known(&self, operand: Operand) -> bool {
        operand.variable().is_none_or(|variable| self.is_bound(variable))
    }

    pub fn is_read_by_another(&self, variable: Variable, literal: &Literal) -> bool {
        self.body.uses[variable] > literal.variables().iter().filter(|&&own| own == variable).count()
    }

    /// Whether nothing needs the value of this argument, which is not known yet.
    fn is_idle(&self, arg: Operand) -> bool {
        arg.variable().is_some_and(|it| !self.is_bound(it) && self.body.uses[it] == 1 && !self.body.is_wanted[it])
    }

    /// Whether one matching fact is as good as all.
    pub fn is_test(&self, pattern: &Pattern) -> bool {
        let is_whole = || pattern.args.iter().all(|&arg| self.is_known(arg));
        let is_set = self.rule.program.relations[pattern.relation].keep != Keep::All;
        (!self.body.counts || (is_set && is_whole()))
            && pattern.args.iter().all(|&arg| self.is_known(arg) || self.is_idle(arg))
    }

    /// The variable for a value that a step makes. If the operand has one already, the two must agree.
    fn output(&mut self, operand: Operand, domain: f64) -> Variable {
        let variable = operand.variable().filter(|&it| !self.is_bound(it)).unwrap_or_else(|| {
            self.checks.push((operand, self.domains.len()));
            self.domains.push(None);
            self.domains.len() - 1
        });
        self.domains[variable] = Some(domain);
        variable
    }

    /// `growth` is how many bindings it makes of each.
    fn push(&mut self, primitive: Primitive, growth: f64) {
        self.cost += self.rows * (1.0 + growth);
        self.rows = (self.rows * growth).min(1e30);
        self.body.steps.push(Step {
            primitive,
            carried: Vec::new(),
            on_fault: self.body.on_fault,
            goal: self.body.goal,
        });
        for (a, b) in std::mem::take(&mut self.checks) {
            let share = 1.0 / self.domains[b].unwrap_or(1.0).max(2.0);
            self.push(Primitive::Compare { a, b: Operand::Variable(b), is_wanted: true }, share);
        }
    }

    fn literal(&mut self, literal: &Literal, is_delta: bool, is_opening: bool) {
        self.body.goal = literal.goal;
        let (primitive, growth) = match &literal.kind {
            Kind::Match(pattern) => return self.join(pattern, is_delta, is_opening),
            Kind::Aggregate(aggregate) => return self.aggregate(aggregate),
            &Kind::Same(a, b) if self.is_known(a) && self.is_known(b) => {
                (Primitive::Compare { a, b, is_wanted: true }, 0.1)
            }
            &Kind::Same(a, b) => {
                let (from, to) = if self.is_known(a) { (a, b) } else { (b, a) };
                let domain = from.variable().and_then(|it| self.domains[it]).unwrap_or(1.0);
                (Primitive::Compute(from.into(), self.output(to, domain)), 1.0)
            }
            &Kind::Differ(a, b) => (Primitive::Compare { a, b, is_wanted: false }, 0.9),
            &Kind::Compound { name, whole, ref parts } if self.is_known(whole) => {
                let parts = parts.iter().map(|&part| self.output(part, 1.0)).collect();
                (Primitive::Split { name, whole, parts }, 0.9)
            }
            &Kind::Compound { name, whole, ref parts } => {
                (Primitive::Build { name, parts: parts.clone(), whole: self.output(whole, 1.0) }, 1.0)
            }
            Kind::Compute { result: Operand::TRUE, expression: test @ Expression::Apply(operator, _) }
                if operator.is_test() =>
            {
                (Primitive::Filter(test.clone()), 0.5)
            }
            Kind::Compute { result, expression } => {
                (Primitive::Compute(expression.clone(), self.output(*result, 1.0)), 1.0)
            }
            &Kind::Call(operation, ref args) => {
                let known: Vec<_> = args.iter().map(|&arg| self.is_known(arg)).collect();
                let arg = |(&arg, is_known)| if is_known { Ok(arg) } else { Err(self.output(arg, 1.0)) };
                (Primitive::Call { operation, args: args.iter().zip(known).map(arg).collect() }, 1.0)
            }
        };
        self.push(primitive, growth);
    }

    fn join(&mut self, pattern: &Pattern, is_delta: bool, is_opening: bool) {
        let (source, fanout) = (Source::of(pattern, is_delta), self.fanout(pattern, is_delta));
        if !is_opening && self.is_test(pattern) {
            return self.test(pattern, source, true, fanout.min(0.9));
        }
        let columns = || pattern.args.iter().copied().enumerate().filter(|&(_, arg)| !self.is_idle(arg));
        let (key, kept): (Vec<_>, Vec<_>) = columns().partition(|&(_, arg)| !is_opening && self.is_known(arg));
        let output = |&(column, arg): &(usize, Operand)| self.output(arg, self.distinct(pattern, column));
        let outputs: Vec<_> = kept.iter().map(output).collect();
        let ((key_columns, key), kept) = (key.into_iter().unzip(), kept.into_iter().map(|(column, _)| column));
        let access = Access { key: key_columns, kept: kept.collect() };
        if access.key.is_empty() && source != Source::Relation(self.rule.rule.head.relation) {
            let columns = access.kept.into_iter().zip(outputs).collect();
            return self.push(Primitive::Scan { source, columns }, self.sizes.len(source));
        }
        self.need(source, &access);
        self.push(Primitive::Search { source, access, key, outputs }, fanout);
    }

    fn test(&mut self, pattern: &Pattern, source: Source, is_wanted: bool, share: f64) {
        let (key_columns, key): (Vec<_>, _) =
            pattern.args.iter().copied().enumerate().filter(|&(_, arg)| self.is_known(arg)).unzip();
        let relation = &self.rule.program.relations[pattern.relation];
        let has_sets = relation.keep != Keep::All && relation.arrangement.is_none();
        let is_at_hand = matches!(source, Source::Relation(own) if own != self.rule.rule.head.relation);
        let needs_index = !(has_sets && is_at_hand && key_columns.len() == relation.width);
        let access = needs_index.then(|| Access { key: key_columns, kept: Vec::new() });
        access.iter().for_each(|access| self.need(source, access));
        self.push(Primitive::Test { source, access, key, is_wanted }, share);
    }

    fn need(&mut self, source: Source, access: &Access) {
        // An action that has run often will probably run as often again, and use the same index.
        let runs = match source {
            Source::Relation(_) if self.rule.delta.is_some() => self.rule.runs as f64 + 8.0,
            _ => 1.0,
        };
        if !self.sizes.has_index(source, access) {
            self.cost += INDEXING * self.sizes.len(source) / runs;
        }
        if let (Source::Relation(relation), Some(trigger)) = (source, self.rule.trigger())
            && self.rule.is_growing(relation)
        {
            self.cost += INDEXING * self.sizes.len(Source::Delta(trigger));
        }
        self.accesses.push((source, access.clone()));
    }

    fn aggregate(&mut self, Aggregate { fold, item, result, alternatives, outer, .. }: &Aggregate) {
        if let (Fold::EXISTS, Operand::Constant(_), [only]) = (*fold, result, &alternatives[..])
            && let [Literal { kind: Kind::Match(pattern), .. }] = &only[..]
            && let mut unknown = FxHashSet::default()
            && pattern.args.iter().all(|&arg| self.is_known(arg) || unknown.insert(arg))
        {
            return self.test(pattern, Source::Relation(pattern.relation), *result == Operand::TRUE, 0.5);
        }
        let outside = std::mem::take(&mut self.body);
        let (rows, domains, tag) = (self.rows, self.domains.clone(), self.domains.len());
        self.domains.push(Some(1.0));
        let alternatives = alternatives.iter().map(|body| {
            self.body.counts = fold.counts();
            let steps = self.steps_of(body, &[*item, Operand::Variable(tag)], None, None);
            self.domains[..domains.len()].copy_from_slice(&domains);
            self.rows = rows;
            steps
        });
        let alternatives = alternatives.collect();
        self.body = outside;
        let result = self.output(*result, 1.0);
        self.push(Primitive::Fold { fold: *fold, item: *item, outer: outer.clone(), tag, alternatives, result }, 1.0);
    }
}

impl Primitive {
    /// The variables that it reads, and those that it binds.
    pub fn variables(&self) -> (Vec<Variable>, Vec<Variable>) {
        let (inputs, outputs): (Vec<Operand>, Vec<Variable>) = match self {
            Primitive::Scan { columns, .. } => (vec![], columns.iter().map(|&(_, variable)| variable).collect()),
            Primitive::Search { key, outputs, .. } => (key.clone(), outputs.clone()),
            Primitive::Test { key, .. } => (key.clone(), vec![]),
            Primitive::Compare { a, b, .. } => (vec![*a, *b], vec![]),
            Primitive::Filter(test) => (test.operands().collect(), vec![]),
            Primitive::Compute(expression, result) => (expression.operands().collect(), vec![*result]),
            Primitive::Build { parts, whole, .. } => (parts.clone(), vec![*whole]),
            Primitive::Split { whole, parts, .. } => (vec![*whole], parts.clone()),
            Primitive::Call { args, .. } => {
                (args.iter().flatten().copied().collect(), args.iter().filter_map(|it| it.err()).collect())
            }
            Primitive::Fold { outer, result, .. } => return (outer.clone(), vec![*result]),
        };
        (inputs.into_iter().filter_map(Operand::variable).collect(), outputs)
    }
}
