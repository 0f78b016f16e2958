//! What values a column or an expression can have. A table's own cells decide it.

use daigo_kb::packed::{Pool, Value, value};
use daigo_kb::table::plain_number;
use daigo_lang::{Number, Shape, TermView};
use daigo_term::arithmetic::Function;

use super::{Statement, apply};
use crate::rule::{Expression, Operand, Operator, Relation, Role, Scalar};

/// Anything can also be NULL, so the default is that which is nothing else.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Type {
    pub integers: bool,
    pub floats: bool,
    pub texts: bool,
    /// A cell of its column that could not be read as a number.
    pub culprit: Option<Value>,
}

impl Type {
    pub const ANY: Type = Type { integers: true, floats: true, texts: true, culprit: None };
    pub const INTEGER: Type = Type { floats: false, texts: false, ..Type::ANY };
    pub const FLOAT: Type = Type { integers: false, texts: false, ..Type::ANY };
    pub const TEXT: Type = Type { integers: false, floats: false, ..Type::ANY };

    pub fn or(self, other: Type) -> Type {
        Type {
            integers: self.integers || other.integers,
            floats: self.floats || other.floats,
            texts: self.texts || other.texts,
            culprit: self.culprit.or(other.culprit),
        }
    }

    pub fn has_numbers(self) -> bool {
        self.integers || self.floats
    }

    pub fn is_numbers(self) -> bool {
        self.has_numbers() && !self.texts
    }

    pub fn is_text(self) -> bool {
        self.texts && !self.has_numbers()
    }

    pub fn numbers(self) -> Type {
        Type { texts: false, culprit: None, ..self }
    }

    #[inline]
    fn of(value: Value, pool: &Pool) -> Type {
        match value::as_atom(value) {
            _ if value::as_int(value).is_some() => Type::INTEGER,
            _ if value == value::EMPTY => Type::default(),
            Some(_) => Type::TEXT,
            None => match pool.view(value).shape() {
                Shape::Number(Number::Float(_)) => Type::FLOAT,
                Shape::Number(_) => Type::INTEGER,
                _ => Type::TEXT,
            },
        }
    }

    /// The types of a relation's columns. Rules can compute anything, and a column that is not `live` does not matter.
    pub fn of_columns(relation: &Relation, live: &[bool], pool: &Pool) -> Vec<Type> {
        let Role::Base(blocks) = &relation.role else { return vec![Type::ANY; relation.width] };
        let (mut types, has_only_numbers) = (vec![Type::default(); relation.width], pool.has_only_numbers());
        let columns = Vec::from_iter((0..relation.width).filter(|&column| live[column]));
        for row in blocks.iter().flat_map(|block| block.chunks_exact(relation.width)) {
            for &column in &columns {
                // Looking each float up would miss the cache, and could add nothing.
                if types[column].floats && has_only_numbers && value::as_atom(row[column]).is_none() {
                    types[column].integers = true;
                    continue;
                }
                let (own, cell) = (Type::of(row[column], pool), row[column]);
                types[column] = types[column].or(own);
                if own.texts && types[column].culprit.is_none() {
                    let is_like_a_number = value::as_atom(cell).is_some_and(|it| plain_number(it.name()).is_some());
                    types[column].culprit = (!is_like_a_number).then_some(cell);
                }
            }
        }
        types
    }
}

impl Statement<'_, '_> {
    pub(super) fn type_of(&self, expression: &Expression) -> Type {
        let (scalar, args) = match expression {
            &Expression::Operand(Operand::Variable(variable)) => return self.types[variable],
            &Expression::Operand(Operand::Constant(value)) => return Type::of(value, &self.lowerer.program.pool),
            Expression::Apply(Operator::Sql(scalar), args) => (*scalar, args),
            Expression::Apply(..) => return Type::INTEGER,
        };
        let any_of = |args: &mut dyn Iterator<Item = &Expression>| {
            args.fold(Type::default(), |all, it| all.or(self.type_of(it)))
        };
        use Scalar::*;
        match scalar {
            Arithmetic(_) | Math(Function::Floor | Function::Ceiling) => match any_of(&mut args.iter()) {
                Type { texts: true, .. } => Type::ANY.numbers(),
                numbers => numbers,
            },
            Number => self.type_of(&args[0]).numbers(),
            Compare(_) | Is | In | And | Or | Not | Like | Length | Position | Integer => Type::INTEGER,
            Math(_) | Round | Real => Type::FLOAT,
            Numeric => Type::ANY.numbers(),
            Concat | Join | Lower | Upper | Substring | Replace | Trim { .. } | Text => Type::TEXT,
            Case => any_of(&mut args.chunks(2).filter_map(<[_]>::last)),
            Coalesce | Least | Greatest => any_of(&mut args.iter()),
            NullIf => self.type_of(&args[0]),
            Key => self.type_of(&args[0]).or(Type::INTEGER),
        }
    }

    /// The same value, unless it is text. That raises an error, which shows why its column is text.
    pub(super) fn never_text(&self, expression: Expression) -> Expression {
        let culprit = self.type_of(&expression).culprit.map(|cell| Operand::Constant(cell).into());
        apply(Scalar::Number, [expression].into_iter().chain(culprit))
    }

    /// For arithmetic, which takes a text that is a number, but no cell of a column that has other text too.
    pub(super) fn as_operand(&self, expression: Expression) -> Expression {
        if self.type_of(&expression).culprit.is_some() { self.never_text(expression) } else { expression }
    }
}
