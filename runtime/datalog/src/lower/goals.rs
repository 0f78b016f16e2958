//! One goal to literals, with its terms and expressions.

use daigo_kb::Fallible;
use daigo_kb::clause::{control, functor_of};
use daigo_kb::resolve::{Builtin, Meaning, meaning, missing};
use daigo_lang::{Atom, Node, Shape, TermView, atom};
use daigo_term::arithmetic::{Dialect, Function};

use super::body::Body;
use crate::rule::{Aggregate, Expression, Fold, Kind, Operand, Operation, Operator, Orders, Pattern};

impl Body<'_, '_> {
    pub fn simple_goal(&mut self, goal: Node<'_>) -> Fallible<()> {
        let functor = functor_of(goal).unwrap_or(control::CALL);
        let predicate = functor.indicator().expect("a goal has a name");
        let kind = match (predicate.name.name(), predicate.arity) {
            _ if self.lowerer.defines(predicate) => Kind::Match(self.pattern(goal)?),
            ("between", 3) => self.call(Operation::Between, goal)?,
            ("member" | "memberchk", 2) => self.call(Operation::Member, goal)?,
            ("length", 2) => self.call(Operation::Length, goal)?,
            ("append", 3) => self.call(Operation::Append, goal)?,
            ("succ", 2) => self.call(Operation::Successor, goal)?,
            ("arg", 3) => self.call(Operation::Builtin(Builtin::Arg, "arg"), goal)?,
            ("atom_concat", 3) => self.concatenation(goal)?,
            ("!", 0) => return Err(self.refuse("a cut")),
            ("findall" | "bagof" | "setof", 3) => {
                let mut error = self.refuse(&predicate.to_string());
                error.help = Some("aggregate_all/3 has bag and set; --mode kabu-wake has Prolog's order".into());
                return Err(error);
            }
            (name, _) => match meaning(self.lowerer.knowledge, functor, false) {
                Meaning::Builtin(builtin) if !name.starts_with('$') => self.builtin(builtin, goal)?,
                Meaning::Undefined | Meaning::Unavailable(_) | Meaning::Constraint(_) => {
                    return Err(self.blame(missing(self.lowerer.knowledge, functor), "called here"));
                }
                _ => return Err(self.refuse(&predicate.to_string())),
            },
        };
        self.push(kind);
        if predicate.name.name() == "memberchk" && !self.lowerer.defines(predicate) {
            let test = vec![std::mem::take(&mut self.literals)];
            self.push(Aggregate::of(Fold::EXISTS, (Operand::TRUE, Operand::TRUE), test, |_| false));
        }
        Ok(())
    }

    fn builtin(&mut self, builtin: Builtin, goal: Node<'_>) -> Fallible<Kind> {
        use Builtin::*;
        let (name, arity) = goal.functor().expect("a goal has a name");
        let operator = match builtin {
            Unify | UnifyFinite | Same => {
                return Ok(Kind::Same(self.operand(goal.arg(0))?, self.operand(goal.arg(1))?));
            }
            Differ | NotSame => return Ok(Kind::Differ(self.operand(goal.arg(0))?, self.operand(goal.arg(1))?)),
            Is => {
                return Ok(Kind::Compute { expression: self.value(goal.arg(1))?, result: self.operand(goal.arg(0))? });
            }
            Var | Nonvar | Ground | CopyTerm | TermVariables => return Err(self.refuse(&format!("{name}/{arity}"))),
            Equal => Operator::Compare(Orders::EQUAL),
            Unequal => Operator::Compare(Orders::UNEQUAL),
            Less => Operator::Compare(Orders::LESS),
            Greater => Operator::Compare(Orders::GREATER),
            AtMost => Operator::Compare(Orders::AT_MOST),
            AtLeast => Operator::Compare(Orders::AT_LEAST),
            Before => Operator::Order(Orders::LESS),
            After => Operator::Order(Orders::GREATER),
            NotAfter => Operator::Order(Orders::AT_MOST),
            NotBefore => Operator::Order(Orders::AT_LEAST),
            Atom | Number | Integer | Float | Atomic | Compound | Callable | IsList => Operator::Type(builtin),
            _ => return self.call(Operation::Builtin(builtin, name.name()), goal),
        };
        let arg = |arg| match operator {
            Operator::Compare(_) => self.expression(arg),
            _ => self.operand(arg).map(Expression::from),
        };
        let expression = Expression::Apply(operator, goal.args().map(arg).collect::<Fallible<_>>()?);
        Ok(Kind::Compute { result: Operand::TRUE, expression })
    }

    fn call(&mut self, operation: Operation, goal: Node<'_>) -> Fallible<Kind> {
        Ok(Kind::Call(operation, self.operands(goal)?))
    }

    fn concatenation(&mut self, goal: Node<'_>) -> Fallible<Kind> {
        let (args, mut list) = (self.operands(goal)?, Operand::Constant(daigo_kb::packed::value::atom(atom::NIL)));
        for &part in args[..2].iter().rev() {
            list = self.compound(atom::CONS, vec![part, list])?;
        }
        Ok(Kind::Call(Operation::Builtin(Builtin::Concat, "atomic_list_concat"), vec![list, args[2]]))
    }

    pub fn pattern(&mut self, goal: Node<'_>) -> Fallible<Pattern> {
        let relation = self.lowerer.relation(goal.functor().expect("a goal has a name").into(), self.counts)?;
        let args = self.operands(goal)?;
        Ok(self.lowerer.pattern(relation, args))
    }

    fn operands(&mut self, term: Node<'_>) -> Fallible<Vec<Operand>> {
        term.args().map(|arg| self.operand(arg)).collect()
    }

    pub fn operand(&mut self, term: Node<'_>) -> Fallible<Operand> {
        match (self.lowerer.program.pool.import(term, |_| None), term.functor()) {
            (Some(value), _) => Ok(Operand::Constant(value)),
            (_, Some((name, _))) => {
                self.nested(|body| body.operands(term).and_then(|parts| body.compound(name, parts)))
            }
            _ => Ok(Operand::Variable(term.variable().expect("no other term is left"))),
        }
    }

    fn compound(&mut self, name: Atom, parts: Vec<Operand>) -> Fallible<Operand> {
        let whole = self.fresh();
        self.push(Kind::Compound { name, whole, parts });
        self.check_size(self.literals.len()).map(|()| whole)
    }

    /// An expression that is evaluated even if it is a lone variable.
    pub fn value(&mut self, term: Node<'_>) -> Fallible<Expression> {
        Ok(match self.expression(term)? {
            lone @ Expression::Operand(_) => Expression::Apply(Operator::Arithmetic(Function::Identity), vec![lone]),
            expression => expression,
        })
    }

    fn expression(&mut self, term: Node<'_>) -> Fallible<Expression> {
        let function = match term.shape() {
            Shape::Compound { name, arity, .. } => Function::named(name, arity as usize, Dialect::Prolog),
            _ => None,
        };
        let Some(function) = function else { return self.operand(term).map(Expression::from) };
        let args = self.nested(|body| term.args().map(|arg| body.expression(arg)).collect())?;
        Ok(Expression::Apply(Operator::Arithmetic(function), args))
    }
}
