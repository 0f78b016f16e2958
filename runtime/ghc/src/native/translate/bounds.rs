//! The least and the most that a small integer can be. They show which checks of overflow and sign are needless.

use std::cmp::Ordering;

use daigo_lang::program::Relation;
use daigo_term::arithmetic::Function;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub least: i64,
    pub most: i64,
}

impl Bounds {
    pub const ANY: Bounds = Bounds { least: -1 << 60, most: (1 << 60) - 1 };

    pub fn only(number: i64) -> Bounds {
        Bounds { least: number, most: number }
    }

    pub fn constant(self) -> Option<i64> {
        (self.least == self.most).then_some(self.least)
    }

    pub fn or(self, other: Bounds) -> Bounds {
        Bounds { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// Narrows the bounds, given that `relation` holds with `other`. If it never can, they stay as they are.
    pub fn related(self, relation: Relation, other: Bounds) -> Bounds {
        let strict = i64::from(!relation.holds(Ordering::Equal));
        let least = if relation.holds(Ordering::Less) { self.least } else { self.least.max(other.least + strict) };
        let most = if relation.holds(Ordering::Greater) { self.most } else { self.most.min(other.most - strict) };
        if least <= most { Bounds { least, most } } else { self }
    }

    /// `None` if the result is not sure to be a small integer.
    pub fn of(function: Function, a: Bounds, b: Bounds) -> Option<Bounds> {
        let is_monotonic = match function {
            Function::Add | Function::Subtract | Function::Multiply | Function::Min | Function::Max => true,
            Function::Identity | Function::Negate | Function::Not => true,
            Function::ShiftLeft | Function::ShiftRight => true,
            Function::Divide | Function::Quotient | Function::FloorDivide => b.least > 0,
            Function::Modulo | Function::Remainder if b.least > 0 => {
                let least = if function == Function::Modulo || a.least >= 0 { 0 } else { 1 - b.most };
                return Some(Bounds { least, most: b.most - 1 });
            }
            Function::And if b.least >= 0 => return Some(Bounds { least: 0, most: b.most }),
            _ => false,
        };
        // A function that is monotonic in each operand has its extremes at the corners.
        let corners = [(a.least, b.least), (a.least, b.most), (a.most, b.least), (a.most, b.most)];
        let mut corners = corners.into_iter().map(|(a, b)| function.on_machine_integers(a, b).map(Bounds::only));
        let first = corners.next()?.filter(|_| is_monotonic)?;
        corners.try_fold(first, |all, corner| Some(all.or(corner?))).filter(|all| all.or(Bounds::ANY) == Bounds::ANY)
    }
}
