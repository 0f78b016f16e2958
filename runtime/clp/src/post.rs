//! Adding a constraint, in time that does not depend on the others.
//!
//! What a counter needs is decided at once: a value, a bound, or a new variable that is an old one plus a constant. Any
//! other constraint becomes a row. That casts no doubt on the store if one of its variables is not yet held by anything.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::Fallible;
use daigo_kb::term::Heap;
use daigo_lang::{Number, Shape, TermView, atom};
use daigo_linear::expression::{Reading, difference};
use daigo_linear::{Form, Inequality, NoSolution, Real, Solved, Variable};
use daigo_meta::heap::GhcUnifier;
use daigo_resolve::{Caller, expected};
use daigo_term::arithmetic;

use crate::date::Dated;
use crate::fact::Fact;
use crate::messages;
use crate::store::{Relation, Store, Waiting};

/// Unifies and constrains, for the goals of one clause.
pub struct Constrainer<'s, 'c, 'h> {
    pub unifier: &'s mut GhcUnifier<'c, 'h>,
    pub store: &'s mut Store<'h>,
    pub caller: Caller,
}

impl<'h> Constrainer<'_, '_, 'h> {
    /// Adds an equation or an inequality, or leaves it waiting. False if it is plainly unsatisfiable.
    pub fn constrain(&mut self, goal: HeapTerm<'h>) -> Fallible<bool> {
        let variables = match self.try_to_constrain(goal)? {
            Ok(holds) => return Ok(holds),
            Err(variables) => variables,
        };
        self.store.tie(self.unifier.heap.call, variables.into_iter());
        let caller = self.caller.term(&mut self.unifier.heap, false);
        let waiting = Waiting { serial: self.store.delayed, caller, goal };
        self.store.delay(self.unifier.heap.call, waiting);
        self.store.delayed += 1;
        self.store.doubt();
        Ok(true)
    }

    pub fn constrain_equal(&mut self, a: HeapTerm<'h>, b: HeapTerm<'h>) -> Fallible<bool> {
        let goal = self.unifier.heap.call.compound(atom::EQUALS, &[a, b]);
        self.constrain(goal)
    }

    /// The inner error lists the variables of a constraint that is not linear.
    pub fn try_to_constrain(&mut self, goal: HeapTerm<'h>) -> Fallible<Result<bool, Vec<Variable>>> {
        let goal = self.unifier.view(goal);
        let (relation, is_reversed) = match goal.signature() {
            ("=" | "=:=", 2) => (Relation::Equal, false),
            (">=", 2) => (Relation::AtLeast, false),
            ("=<" | "<=", 2) => (Relation::AtLeast, true),
            (">", 2) => (Relation::Above, false),
            ("<", 2) => (Relation::Above, true),
            _ => return Err(expected("an equation or an inequality", goal)),
        };
        let (left, right) = (goal.arg(usize::from(is_reversed)), goal.arg(usize::from(!is_reversed)));
        if let (Shape::Number(a), Shape::Number(b)) = (left.shape(), right.shape())
            && ![&a, &b].iter().any(|number| matches!(number, Number::Float(_)))
        {
            return Ok(Ok(relation.admits(arithmetic::compare(&a, &b))));
        }
        let reading = difference(Dated(left), Some(Dated(right)), |variable| self.store.alias(variable));
        match reading.map_err(messages::expression)? {
            Reading::NonLinear(variables) => Ok(Err(variables)),
            Reading::Linear(form) => match self.post(relation, form) {
                Ok(()) => Ok(Ok(true)),
                Err(NoSolution::Unsatisfiable) => Ok(Ok(false)),
                Err(cause) => Err(messages::unsolved(cause).into()),
            },
        }
    }

    /// The variables of the form must be open or unconstrained.
    pub fn post(&mut self, relation: Relation, form: Form) -> Solved {
        if !form.terms().is_empty() {
            self.store.caller = self.caller.term(&mut self.unifier.heap, false);
        }
        match *form.terms() {
            [] if relation.admits(form.constant.sign()?) => Ok(()),
            [] => Err(NoSolution::Unsatisfiable),
            [(variable, _)] if relation == Relation::Equal => self.fix(variable, form.solved_for(variable)?.constant),
            [(variable, _)] => self.bound(variable, &Inequality { form, is_strict: relation == Relation::Above }),
            [(old, a), (new, b)] | [(new, b), (old, a)]
                if relation == Relation::Equal
                    && !self.store.constrains(new)
                    && ((a + b).is_zero() || (a - b).is_zero()) =>
            {
                let offset = finite(form.solved_for(new)?.constant)?;
                let (is_tied, interval) = self.store.openness(old);
                let alias = Fact::Alias { root: old, is_negated: (a - b).is_zero(), offset };
                self.store.learn(self.unifier.heap.call, [(old, Fact::Open { is_tied, interval }), (new, alias)]);
                Ok(())
            }
            _ => {
                let loose = self.store.tie(self.unifier.heap.call, form.variables());
                let can_hold = loose.iter().any(|&variable| form.coefficient(variable).sign().is_ok());
                self.store.add_row(self.unifier.heap.call, relation, &form);
                self.store.is_solved = false;
                if !can_hold {
                    self.store.doubt();
                }
                Ok(())
            }
        }
    }

    fn fix(&mut self, variable: Variable, value: Real) -> Solved {
        if value.as_whole().is_some() && !self.store.constrains(variable) {
            let value = self.unifier.heap.number(&Number::Float(value.accurate()?));
            self.unifier.bind(variable, value);
            return Ok(());
        }
        let (is_tied, interval) = self.store.openness(variable);
        for bound in interval.inequalities(finite(value)?.into()) {
            if !bound.admits(bound.form.constant)? {
                return Err(NoSolution::Unsatisfiable);
            }
        }
        self.change(variable, Fact::Value(value), is_tied);
        Ok(())
    }

    fn bound(&mut self, variable: Variable, inequality: &Inequality) -> Solved {
        let (is_tied, mut interval) = self.store.openness(variable);
        if interval.narrow(inequality)? {
            self.change(variable, interval.point()?.map_or(Fact::Open { is_tied, interval }, Fact::Value), is_tied);
        }
        Ok(())
    }

    fn change(&mut self, variable: Variable, fact: Fact, is_tied: bool) {
        self.store.learn(self.unifier.heap.call, [(variable, fact)]);
        if is_tied {
            self.store.doubt();
        }
    }
}

impl Relation {
    /// Whether it holds of a form with this sign.
    fn admits(self, sign: std::cmp::Ordering) -> bool {
        match self {
            Relation::Equal => sign.is_eq(),
            Relation::AtLeast => sign.is_ge(),
            Relation::Above => sign.is_gt(),
        }
    }
}

/// The heap has no other floats.
pub fn finite(real: Real) -> Solved<Real> {
    if real.is_finite() { Ok(real) } else { Err(NoSolution::Overflow) }
}
