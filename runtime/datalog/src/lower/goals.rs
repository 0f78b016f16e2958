//! One goal to literals, with its terms and expressions.

use daigo_builtins::table::TypeTest;
use daigo_kb::Fallible;
use daigo_kb::clause::{control, functor_of};
use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Node, Shape, TermView, atom};
use daigo_resolve::{Meaning, meaning, missing, modes};
use daigo_term::arithmetic::{Dialect, Function};
use rustc_hash::FxHashSet;

use super::body::Body;
use crate::rule::{Aggregate, Expression, Kind, Operand, Operation, Operator, Orders, Origin, Pattern};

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
            ("!", 0) => return Err(self.refuse("a cut")),
            ("findall" | "bagof" | "setof", 3) => {
                let mut error = self.refuse(&predicate.to_string());
                error.help = Some("aggregate_all/3 has bag and set; --mode kabu-wake has Prolog's order".into());
                return Err(error);
            }
            _ => match meaning(self.lowerer.knowledge, functor, false) {
                Meaning::Builtin(_) | Meaning::Library(_) if !modes(predicate).is_empty() => {
                    self.shared(predicate, goal)?
                }
                Meaning::Undefined | Meaning::Unavailable(_) | Meaning::Constraint(_) => {
                    return Err(self.blame(missing(self.lowerer.knowledge, predicate), "called here"));
                }
                _ => return Err(self.refuse(&predicate.to_string())),
            },
        };
        self.push(kind);
        if predicate.name.name() == "memberchk" && !self.lowerer.defines(predicate) {
            let test = self.take_literals();
            self.push(Aggregate::exists(Operand::TRUE, test, 0));
        }
        Ok(())
    }

    /// Lowers a built-in that every engine has. The commonest become literals that the planner understands.
    fn shared(&mut self, predicate: Indicator, goal: Node<'_>) -> Fallible<Kind> {
        let operator = match predicate.name.name() {
            "=" | "==" | "unify_with_occurs_check" => {
                return Ok(Kind::Same(self.operand(goal.arg(0))?, self.operand(goal.arg(1))?));
            }
            "\\=" | "\\==" => return Ok(Kind::Differ(self.operand(goal.arg(0))?, self.operand(goal.arg(1))?)),
            "is" => {
                return Ok(Kind::Compute { expression: self.value(goal.arg(1))?, result: self.operand(goal.arg(0))? });
            }
            "=:=" => Operator::Compare(Orders::EQUAL),
            "=\\=" => Operator::Compare(Orders::UNEQUAL),
            "<" => Operator::Compare(Orders::LESS),
            ">" => Operator::Compare(Orders::GREATER),
            "=<" | "<=" => Operator::Compare(Orders::AT_MOST),
            ">=" => Operator::Compare(Orders::AT_LEAST),
            "@<" => Operator::Order(Orders::LESS),
            "@>" => Operator::Order(Orders::GREATER),
            "@=<" => Operator::Order(Orders::AT_MOST),
            "@>=" => Operator::Order(Orders::AT_LEAST),
            name if let Some(test) = TypeTest::named(name) => Operator::Type(test),
            _ => return self.call(Operation::Shared(predicate, self.modes_for(predicate, goal)), goal),
        };
        let arg = |arg| match operator {
            Operator::Compare(_) => self.expression(arg),
            _ => self.operand(arg).map(Expression::from),
        };
        let expression = Expression::Apply(operator, goal.args().map(arg).collect::<Fallible<_>>()?);
        Ok(Kind::Compute { result: Operand::TRUE, expression })
    }

    /// The mode in which Prolog would call a goal, or else all that it has. The choice is not left to the planner where it
    /// can matter: `atom_codes/2` spells a number, but never makes one.
    fn modes_for(&self, predicate: Indicator, goal: Node<'_>) -> &'static str {
        let mut bound = FxHashSet::default();
        let usable_mode = |goal: Node<'_>, bound: &FxHashSet<_>| {
            let is_bound = |(at, _)| goal.arg(at).variables().all(|(variable, _)| bound.contains(&variable));
            modes(goal.functor()?.into()).split_whitespace().find(|mode| mode.match_indices('+').all(is_bound))
        };
        let Origin::Clause(clause, _) = self.origin else { return modes(predicate) };
        let conjuncts = clause.root().arg(1).operands(atom::COMMA).into_iter();
        for earlier in conjuncts.take_while(|it| it.subterms().all(|part| part.id() != goal.id())) {
            let is_relation = earlier.functor().is_some_and(|it| self.lowerer.defines(it.into()));
            if is_relation || usable_mode(earlier, &bound).is_some() {
                bound.extend(earlier.variables().map(|(variable, _)| variable));
            }
        }
        usable_mode(goal, &bound).unwrap_or(modes(predicate))
    }

    fn call(&mut self, operation: Operation, goal: Node<'_>) -> Fallible<Kind> {
        Ok(Kind::Call(operation, self.operands(goal)?))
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
