//! Production rules: the paper's VIM. Functions are not visible here, as a compound term is one value, which a literal
//! takes apart or puts together.

mod binding;
mod expression;
mod origin;
mod text;

use std::cmp::Ordering;
use std::sync::Arc;

pub use binding::{each_once, variables_in};
use daigo_kb::packed::{Block, Pool, Value, value};
use daigo_lang::program::Indicator;
use daigo_lang::{Atom, NodeId};
pub use expression::{Expression, Fold, FoldKind, Operation, Operator, Orders, Scalar};
pub use origin::Origin;
pub use text::{Writer, listed};

/// The most literals in one rule. Planning takes time for the cube of their number.
pub const MAX_LITERALS: usize = 500;
/// How deep expressions and subgoals may lie within each other.
pub const MAX_NESTING: usize = 500;

pub type Variable = usize;
pub type RelationId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operand {
    Variable(Variable),
    Constant(Value),
}

impl Operand {
    pub const FALSE: Operand = Operand::Constant(value::ZERO);
    pub const TRUE: Operand = Operand::Constant(value::ONE);

    pub fn variable(self) -> Option<Variable> {
        if let Operand::Variable(variable) = self { Some(variable) } else { None }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Pattern {
    pub relation: RelationId,
    pub args: Vec<Operand>,
}

impl Pattern {
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        variables_in(&self.args)
    }
}

#[derive(Clone)]
pub enum Kind {
    Match(Pattern),
    Same(Operand, Operand),
    Differ(Operand, Operand),
    Compound {
        name: Atom,
        whole: Operand,
        parts: Vec<Operand>,
    },
    /// A test has 1 as its result.
    Compute {
        result: Operand,
        expression: Expression,
    },
    Call(Operation, Vec<Operand>),
    Aggregate(Box<Aggregate>),
}

/// A fold over the solutions of a subgoal. A negation is one that asks whether there is any, and expects 0.
#[derive(Clone)]
pub struct Aggregate {
    pub fold: Fold,
    pub item: Operand,
    pub result: Operand,
    pub alternatives: Vec<Vec<Literal>>,
    /// The variables that it shares with the rest of the rule, which must bind them.
    pub outer: Vec<Variable>,
    /// Whether its goal is a condition that has not been met, and not itself a negation.
    pub is_else: bool,
}

#[derive(Clone)]
pub struct Literal {
    pub kind: Kind,
    /// What was written, in the rule's origin.
    pub goal: Option<NodeId>,
}

impl From<Kind> for Literal {
    fn from(kind: Kind) -> Literal {
        Literal { kind, goal: None }
    }
}

#[derive(Clone)]
pub struct Rule {
    pub head: Pattern,
    pub body: Vec<Literal>,
    /// How many variables it has. Those of the origin come first.
    pub variables: usize,
    pub origin: Arc<Origin>,
}

/// What a relation does with a fact that it has had before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// It is a bag.
    All,
    First,
    /// It keeps the fact whose first column after the identity has this order to the other's.
    Best(Ordering),
}

#[derive(Clone)]
pub struct Relation {
    pub name: String,
    /// The predicate that it stands for, if any.
    pub predicate: Option<Indicator>,
    /// At least 1: a constant stands in for no columns.
    pub width: usize,
    /// Facts are the same if so many first columns are.
    pub identity: usize,
    pub keep: Keep,
    pub role: Role,
    /// If only some of its facts are to stay, once all are known.
    pub arrangement: Option<Arrangement>,
    /// Whether each rank has only the facts whose first value is its own. Otherwise each has all.
    pub is_divided: bool,
}

#[derive(Clone)]
pub enum Role {
    /// It has these facts, perhaps with duplicates, and no rules.
    Base(Vec<Block>),
    /// The rules of a predicate define it, and the Alexander method may rewrite them.
    Defined,
    /// It stands for a part of an SQL query or for the goal, or is a copy or a bridge between ranks.
    Auxiliary,
    /// It says which facts of another are wanted. Too many do no harm, so its rules raise no error.
    Problem,
}

#[derive(Clone, Default)]
pub struct Arrangement {
    pub keys: Vec<SortKey>,
    /// The offset and the limit hold for each group of facts that agree in so many first columns.
    pub groups: usize,
    pub offset: usize,
    pub limit: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct SortKey {
    pub column: usize,
    pub is_descending: bool,
    /// `None` if the place of NULL follows from the order.
    pub has_nulls_last: Option<bool>,
}

impl SortKey {
    pub fn ascending(column: usize) -> SortKey {
        SortKey { column, is_descending: false, has_nulls_last: None }
    }
}

#[derive(Clone, Default)]
pub struct Program {
    pub pool: Arc<Pool>,
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    pub goal: Goal,
    /// If each fact has the columns of `rewrite::provenance`, how many variables each rule had before.
    pub proofs: Option<Vec<usize>>,
}

#[derive(Clone, Default)]
pub struct Goal {
    pub relation: RelationId,
    /// The column of each value of an answer, unless it stays unbound.
    pub shown: Vec<Option<usize>>,
    /// For SQL, which has its own order and NULL.
    pub sql: Option<Arrangement>,
}

impl Relation {
    pub fn new(name: impl Into<String>, width: usize, keep: Keep, role: Role) -> Relation {
        let name = name.into();
        Relation { name, predicate: None, width, identity: width, keep, role, arrangement: None, is_divided: false }
    }

    /// What a message calls it.
    pub fn title(&self) -> String {
        self.predicate.map_or_else(|| self.name.clone(), |predicate| predicate.to_string())
    }

    pub fn is_base(&self) -> bool {
        matches!(self.role, Role::Base(_))
    }
}

impl Program {
    pub fn add(&mut self, relation: Relation) -> RelationId {
        self.relations.push(relation);
        self.relations.len() - 1
    }

    /// The numbers of each relation's rules.
    pub fn definitions(&self) -> Vec<Vec<usize>> {
        let mut definitions = vec![Vec::new(); self.relations.len()];
        self.rules.iter().enumerate().for_each(|(number, rule)| definitions[rule.head.relation].push(number));
        definitions
    }
}

impl Literal {
    pub fn pattern(&self) -> Option<&Pattern> {
        if let Kind::Match(pattern) = &self.kind { Some(pattern) } else { None }
    }
}

/// All the literals of a body, each with the outermost aggregate that it lies in.
pub fn literals(body: &[Literal]) -> impl Iterator<Item = (&Literal, Option<&Literal>)> {
    let mut pending: Vec<_> = body.iter().rev().map(|literal| (literal, None)).collect();
    std::iter::from_fn(move || {
        let (literal, within) = pending.pop()?;
        if let Kind::Aggregate(aggregate) = &literal.kind {
            let inner = aggregate.alternatives.iter().flatten().rev();
            pending.extend(inner.map(|inner| (inner, within.or(Some(literal)))));
        }
        Some((literal, within))
    })
}

/// The patterns of a body, with those in its aggregates.
pub fn patterns(body: &[Literal]) -> impl Iterator<Item = &Pattern> {
    literals(body).filter_map(|(literal, _)| literal.pattern())
}

pub fn for_each_pattern(body: &mut [Literal], visit: &mut impl FnMut(&mut Pattern)) {
    for literal in body {
        match &mut literal.kind {
            Kind::Match(pattern) => visit(pattern),
            Kind::Aggregate(aggregate) => {
                aggregate.alternatives.iter_mut().for_each(|inner| for_each_pattern(inner, visit))
            }
            _ => {}
        }
    }
}
