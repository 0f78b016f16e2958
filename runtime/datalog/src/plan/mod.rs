//! Actions: what the paper's DDCL does with a delta. An action is a list of steps, and each step passes batches of
//! bindings to the next. `order` chooses the order of a rule's literals, and `steps` turns those into steps.

mod explain;
mod forecast;
mod order;
mod steps;

use daigo_lang::{Atom, NodeId};
pub use explain::explain;
pub use forecast::Forecast;

use crate::rewrite::Strata;
use crate::rule::{Expression, Fold, Operand, Operation, Pattern, Program, RelationId, Rule, Variable};
use crate::storage::Access;

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// The facts that trigger the action.
    Delta(RelationId),
    Relation(RelationId),
}

impl Source {
    fn of(pattern: &Pattern, is_delta: bool) -> Source {
        if is_delta { Source::Delta(pattern.relation) } else { Source::Relation(pattern.relation) }
    }

    pub fn relation(self) -> RelationId {
        let (Source::Delta(relation) | Source::Relation(relation)) = self;
        relation
    }
}

pub enum Primitive {
    /// Each fact, with some of its columns.
    Scan {
        source: Source,
        columns: Vec<(usize, Variable)>,
    },
    /// Each fact that has this key, with the columns that the access keeps.
    Search {
        source: Source,
        access: Access,
        key: Vec<Operand>,
        outputs: Vec<Variable>,
    },
    /// Whether some fact has this key. Without an access, the key is a whole fact, and the relation's sets can tell.
    Test {
        source: Source,
        access: Option<Access>,
        key: Vec<Operand>,
        is_wanted: bool,
    },
    Compare {
        a: Operand,
        b: Operand,
        is_wanted: bool,
    },
    Filter(Expression),
    Compute(Expression, Variable),
    Build {
        name: Atom,
        parts: Vec<Operand>,
        whole: Variable,
    },
    Split {
        name: Atom,
        whole: Operand,
        parts: Vec<Variable>,
    },
    /// With the arguments that are known, and the variable for each of the others.
    Call {
        operation: Operation,
        args: Vec<Result<Operand, Variable>>,
    },
    /// Within the alternatives, `tag` tells which binding of `outer` a solution is for.
    Fold {
        fold: Fold,
        item: Operand,
        outer: Vec<Variable>,
        tag: Variable,
        alternatives: Vec<Vec<Step>>,
        result: Variable,
    },
}

/// What a step does with a binding for which it has no value.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum OnFault {
    #[default]
    Raise,
    /// A later step may yet reject it. Until then, what could not be computed is `NONE`.
    Pass,
    Drop,
}

pub struct Step {
    pub primitive: Primitive,
    /// The variables that it has been given, and that later steps need.
    pub carried: Vec<Variable>,
    pub on_fault: OnFault,
    pub goal: Option<NodeId>,
}

/// What is known of the data.
pub trait Sizes {
    fn len(&self, source: Source) -> f64;
    /// How many different values a column has.
    fn distinct(&self, relation: RelationId, column: usize) -> f64;
    fn has_index(&self, source: Source, access: &Access) -> bool;
}

/// A rule, as it is triggered.
#[derive(Clone, Copy)]
pub struct DeltaRule<'r> {
    pub program: &'r Program,
    pub strata: &'r Strata,
    pub rule: &'r Rule,
    /// The literal that reads the delta. A rule that is not recursive has none, and runs once.
    pub delta: Option<usize>,
    /// How often it has run, and so about how often it will.
    pub runs: usize,
    /// Whether a fault is to be raised only for a binding that all the other literals accept.
    pub defers_faults: bool,
}

impl<'r> DeltaRule<'r> {
    pub fn all(program: &'r Program, strata: &'r Strata, rule: &'r Rule) -> Vec<DeltaRule<'r>> {
        let once = DeltaRule { program, strata, rule, delta: None, runs: 0, defers_faults: false };
        let is_recursive = |at: &usize| rule.body[*at].pattern().is_some_and(|it| once.is_growing(it.relation));
        let all: Vec<_> =
            (0..rule.body.len()).filter(is_recursive).map(|at| DeltaRule { delta: Some(at), ..once }).collect();
        if all.is_empty() { vec![once] } else { all }
    }

    fn is_growing(&self, relation: RelationId) -> bool {
        self.strata.of[relation] == self.strata.of[self.rule.head.relation]
    }

    pub fn trigger(&self) -> Option<RelationId> {
        Some(self.rule.body[self.delta?].pattern()?.relation)
    }
}

pub struct Action {
    pub steps: Vec<Step>,
    /// How many variables it has, with those that the steps add.
    pub variables: usize,
    /// About how many bindings pass through its steps for each that its first step makes.
    pub cost_per_row: f64,
    /// The indexes that it needs.
    pub accesses: Vec<(Source, Access)>,
}
