//! What a rule can compute.

use std::cmp::Ordering;

use daigo_builtins::table::TypeTest;
use daigo_kb::packed::Value;
use daigo_lang::program::Indicator;
use daigo_term::arithmetic::Function;

use super::Operand;

#[derive(Clone, PartialEq)]
pub enum Expression {
    Operand(Operand),
    Apply(Operator, Vec<Expression>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Arithmetic(Function),
    /// Compares the values of two arithmetic expressions.
    Compare(Orders),
    /// Compares two terms in the standard order.
    Order(Orders),
    Type(TypeTest),
    Sql(Scalar),
}

impl Operator {
    /// Whether it gives only 1, 0 or SQL's NULL.
    pub fn is_test(self) -> bool {
        use Scalar::*;
        matches!(
            self,
            Operator::Compare(_)
                | Operator::Order(_)
                | Operator::Type(_)
                | Operator::Sql(Compare(_) | Is | In | And | Or | Not | Like)
        )
    }
}

/// The outcomes of a comparison that make it true, by the name of that comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Orders(pub &'static str, u8);

impl Orders {
    pub const LESS: Orders = Orders("<", 0b001);
    pub const EQUAL: Orders = Orders("=:=", 0b010);
    pub const GREATER: Orders = Orders(">", 0b100);
    pub const AT_MOST: Orders = Orders("=<", 0b011);
    pub const AT_LEAST: Orders = Orders(">=", 0b110);
    pub const UNEQUAL: Orders = Orders("=\\=", 0b101);

    #[inline(always)]
    pub fn allow(self, order: Ordering) -> bool {
        self.1 >> (order as i8 + 1) & 1 != 0
    }
}

/// SQL's functions. What has no value is NULL. A result that is too large is an error, and so is text in place of a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Arithmetic(Function),
    /// A function of floats.
    Math(Function),
    /// The first argument, which must not be text. The second, if any, is the cell that has made its column text.
    Number,
    Compare(Orders),
    /// As `=`, but NULL is a value like any other.
    Is,
    /// Whether the first is among the others.
    In,
    And,
    Or,
    Not,
    /// Conditions and their values in turn, and then the value if none holds.
    Case,
    Coalesce,
    NullIf,
    Least,
    Greatest,
    Like,
    Concat,
    /// A list of texts, with the second between them.
    Join,
    Length,
    Lower,
    Upper,
    Substring,
    Position,
    Replace,
    Trim {
        start: bool,
        end: bool,
    },
    Round,
    Integer,
    Real,
    Numeric,
    Text,
    /// One value for all that are equal, such as 1 and 1.0.
    Key,
}

/// A built-in predicate that is no plain function.
#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Between,
    Member,
    Length,
    Append,
    Successor,
    /// SQL's `=`, as a join: each value that is equal to the first, or if it `is_reversible` to either.
    Equal {
        is_reversible: bool,
    },
    /// A built-in or a predicate of the library that every engine has, with the modes that it may run in.
    Shared(Indicator, &'static str),
}

impl Operation {
    /// For each way to call it, the positions of the arguments that must be bound.
    pub fn modes(self) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone> + Clone {
        let modes = match self {
            Operation::Between => "++?",
            Operation::Member => "?+",
            Operation::Append => "++? ??+",
            Operation::Successor | Operation::Equal { is_reversible: true } => "+? ?+",
            Operation::Length | Operation::Equal { .. } => "+?",
            Operation::Shared(_, modes) => modes,
        };
        modes.split_whitespace().map(|mode| mode.match_indices('+').map(|(at, _)| at))
    }

    pub fn name(self) -> &'static str {
        match self {
            Operation::Between => "between",
            Operation::Member => "member",
            Operation::Length => "length",
            Operation::Append => "append",
            Operation::Successor => "succ",
            Operation::Equal { .. } => "sql_equal",
            Operation::Shared(predicate, _) => predicate.name.name(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Fold {
    pub kind: FoldKind,
    /// Whether equal items count once, and whether 1 and 1.0 are then equal.
    pub is_distinct: bool,
    pub merges_equal_numbers: bool,
    /// Its result over no solutions, unless that is the usual one. A least or a greatest has none, and fails.
    pub empty: Option<Value>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FoldKind {
    Exists,
    Count,
    Sum,
    Best(Ordering),
    /// A sorted list.
    Bag,
    /// It is an error if there are several.
    Only,
}

impl Fold {
    pub const EXISTS: Fold = Fold::of(FoldKind::Exists);

    pub const fn of(kind: FoldKind) -> Fold {
        Fold { kind, is_distinct: false, merges_equal_numbers: false, empty: None }
    }

    /// Whether it matters how often a solution comes.
    pub fn counts(self) -> bool {
        !self.is_distinct && !matches!(self.kind, FoldKind::Exists | FoldKind::Best(_))
    }
}

impl Expression {
    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.parts().filter_map(|part| if let Expression::Operand(operand) = part { Some(*operand) } else { None })
    }

    pub fn may_fault(&self) -> bool {
        self.parts().any(|part| matches!(part, Expression::Apply(Operator::Arithmetic(_) | Operator::Compare(_), _)))
    }

    fn parts(&self) -> impl Iterator<Item = &Expression> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let part = pending.pop()?;
            if let Expression::Apply(_, args) = part {
                pending.extend(args.iter().rev());
            }
            Some(part)
        })
    }
}

impl From<Operand> for Expression {
    fn from(operand: Operand) -> Expression {
        Expression::Operand(operand)
    }
}
