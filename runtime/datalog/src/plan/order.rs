//! The order of the joins. Several literals are tried as the first; after that, the next is always the one that leaves
//! the fewest bindings. So the order in which a rule is written does not matter.

use super::steps::Builder;
use super::{Action, DeltaRule, Sizes, Source};
use crate::rule::{Kind, Literal, Operand, Operation, Pattern, patterns};

/// Up to this many literals are tried as the first.
const OPENINGS: usize = 8;

impl DeltaRule<'_> {
    pub fn plan(&self, sizes: &dyn Sizes) -> Action {
        let body = &self.rule.body;
        // The facts of the head's relation are with their owners meanwhile.
        let can_scan = |at: &usize| {
            body[*at].pattern().is_some_and(|it| Some(*at) == self.delta || it.relation != self.rule.head.relation)
        };
        let mut openings: Vec<_> = (0..body.len()).filter(can_scan).collect();
        let size = |at: usize| body[at].pattern().map_or(0, |it| sizes.len(Source::Relation(it.relation)) as usize);
        openings.sort_by_key(|&at| (Some(at) != self.delta, size(at)));
        openings.truncate(if body.len() > 4 * OPENINGS { 1 } else { OPENINGS });
        let plan = |opening| self.plan_from(opening, sizes);
        let plans = openings.into_iter().map(Some).chain([None]).map(plan);
        plans.reduce(|best, other| if other.1 < 0.8 * best.1 { other } else { best }).expect("one has no opening").0
    }

    /// An action that starts by scanning its delta, if it has one.
    pub fn plan_from_delta(&self, sizes: &dyn Sizes) -> Action {
        if self.delta.is_some() { self.plan_from(self.delta, sizes).0 } else { self.plan(sizes) }
    }

    fn plan_from(&self, opening: Option<usize>, sizes: &dyn Sizes) -> (Action, f64) {
        // With two, every order makes the same bindings, and counting a column's values would be wasted.
        Builder::new(self, sizes, patterns(&self.rule.body).count() > 2).action(opening)
    }
}

impl Builder<'_> {
    /// Of the literals that can run, the one to run next. The others of `left` are still to come.
    pub(super) fn choose(&self, left: &[(&Literal, bool)]) -> Option<usize> {
        let has_joins = left.iter().any(|(literal, _)| literal.pattern().is_some());
        let growth = |at: usize| {
            let (literal, is_delta) = left[at];
            let outputs: Vec<_> = literal.variables().into_iter().filter(|&it| !self.is_bound(it)).collect();
            let is_awaited = || outputs.iter().any(|&variable| self.is_read_by_another(variable, literal));
            match &literal.kind {
                _ if literal.missing(|it| self.is_bound(it)).is_some() => None,
                Kind::Match(pattern) if self.is_test(pattern) => {
                    Some(0.3 + 0.2 * self.fanout(pattern, is_delta).min(1.0))
                }
                Kind::Match(pattern) => Some(0.5 + self.fanout(pattern, is_delta)),
                // No join may see a value that could not be computed.
                _ if self.rule.defers_faults && has_joins && !outputs.is_empty() && literal.may_fault() => None,
                Kind::Same(..) | Kind::Differ(..) => Some(0.0),
                Kind::Compound { whole, .. } if whole.variable().is_none_or(|it| self.is_bound(it)) => Some(0.1),
                Kind::Compound { .. } | Kind::Compute { .. } | Kind::Aggregate(_)
                    if !outputs.is_empty() && !is_awaited() =>
                {
                    Some(f64::MAX)
                }
                Kind::Compound { .. } | Kind::Compute { .. } if outputs.is_empty() => Some(0.2),
                Kind::Call(Operation::Between, args) if !outputs.is_empty() => Some(match args[..2] {
                    [Operand::Constant(low), Operand::Constant(high)] => f64::from(high.saturating_sub(low)) + 1.0,
                    _ => 10.0,
                }),
                Kind::Call(Operation::Member | Operation::Append, _) if !outputs.is_empty() => Some(4.0),
                Kind::Aggregate(_) => Some(0.7),
                _ => Some(0.5),
            }
        };
        (0..left.len()).filter_map(|at| Some((growth(at)?, at))).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| at)
    }

    /// About how many facts match for each binding, if columns are independent and the smaller of two sets of values
    /// lies within the larger.
    pub(super) fn fanout(&self, pattern: &Pattern, is_delta: bool) -> f64 {
        let whole = self.sizes.len(Source::Relation(pattern.relation)).max(1.0);
        let (mut product, mut largest) = (1.0, 1.0f64);
        for (column, &arg) in pattern.args.iter().enumerate() {
            if let Some(offered) = arg.variable().map_or(Some(1.0), |variable| self.domains[variable]) {
                let values = self.distinct(pattern, column).max(offered);
                (product, largest) = (product * values, largest.max(values));
            }
        }
        self.sizes.len(Source::of(pattern, is_delta)) / product.min(whole.max(largest))
    }

    pub(super) fn distinct(&self, pattern: &Pattern, column: usize) -> f64 {
        match self.is_estimated {
            true => self.sizes.distinct(pattern.relation, column),
            false => self.sizes.len(Source::Relation(pattern.relation)).max(1.0),
        }
    }
}
