//! The constraints of one branch, as terms on the GHC heap, so that branches share them and the collector counts them.
//!
//! ```text
//!  branch     clp(Status, Branch, Store)
//!  facts      an array, with a `Fact` for each constrained variable
//!  row        '$store'(Stencil, Constant, Variable, ...)
//!  stencil    '$store'(Relation, Coefficient, ...), which a row shares with the one before it if it can
//!  waiting    '$store'(Serial, Caller, Goal)
//! ```

use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_kb::term::Symbol;
use daigo_lang::{TermView, atom};
use daigo_linear::expression::Alias;
use daigo_linear::{Form, Interval, Real, Variable};
use daigo_meta::array::Array;
use daigo_meta::count::{as_count, count};
use smallvec::{SmallVec, smallvec};

use crate::fact::{Fact, flag, real_of, real_term};

/// Solving one constraint takes about as long as so many steps.
const STEPS_PER_CONSTRAINT: u64 = 8;
/// So many constraints are solved before every choice.
const FEW: u64 = 64;
/// The steps' worth of solving that a branch may do before choices, besides what its own steps earn. So a search is
/// pruned early, and yet collecting a large system takes linear time.
const ALLOWANCE: u64 = 1 << 18;

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    Equal,
    AtLeast,
    Above,
}

/// A non-linear constraint.
#[derive(Clone, Copy)]
pub struct Waiting<'h> {
    /// How many were delayed before it.
    pub serial: u64,
    pub caller: HeapTerm<'h>,
    pub goal: HeapTerm<'h>,
}

#[derive(Clone, Copy)]
pub struct Store<'h> {
    facts: Array<'h>,
    /// Both newest first.
    rows: HeapTerm<'h>,
    waiting: HeapTerm<'h>,
    /// That of the newest constraint.
    pub caller: HeapTerm<'h>,
    /// How many rows and waiting constraints it has, and how many of those are equations.
    size: u64,
    pub equations: u64,
    pub delayed: u64,
    /// Unless it is known to be satisfiable: the steps until it must be checked.
    doubt: Option<u64>,
    /// How often it has been given a reason for doubt.
    pub doubts: u64,
    credit: u64,
    /// Whether every variable that the constraints fix has its value.
    pub is_solved: bool,
}

/// Whether it is a row with so many variables. A GHC program could have put any term in a store.
fn is_row(term: HeapTerm<'_>, variables: usize) -> bool {
    let is_stencil = |it: HeapTerm<'_>| Symbol(it.symbol()) == Symbol::functor(atom::STORE, variables + 1);
    term.arg_of(Symbol::functor(atom::STORE, variables + 2).0, 0).is_some_and(is_stencil)
}

impl Default for Store<'_> {
    fn default() -> Self {
        let nil = atom::NIL.into();
        Store {
            facts: Array::default(),
            rows: nil,
            waiting: nil,
            caller: nil,
            size: 0,
            equations: 0,
            delayed: 0,
            doubt: None,
            doubts: 0,
            credit: ALLOWANCE,
            is_solved: true,
        }
    }
}

impl<'h> Store<'h> {
    /// Takes `clp(Status, Branch, Store)` apart.
    pub fn within(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, Store<'h>)> {
        let parts =
            (call.bound(term)?.functor() == Some((atom::CLP, 3))).then(|| Some((term.arg(1), Store::of(term.arg(2))?)));
        parts.flatten().ok_or_else(|| call.type_error("a branch with constraints", term))
    }

    pub fn of(term: HeapTerm<'h>) -> Option<Store<'h>> {
        (Symbol(term.symbol()) == Symbol::functor(atom::STORE, 13)).then_some(())?;
        let number = |index| as_count(term.arg(index));
        Some(Store {
            facts: Array::of([0, 1, 2].map(|index| term.arg(index)))?,
            rows: term.arg(3),
            waiting: term.arg(4),
            caller: term.arg(5),
            size: number(6)?,
            equations: number(7)?,
            delayed: number(8)?,
            doubt: number(9),
            credit: number(10)?,
            is_solved: term.arg(11) == flag(true),
            doubts: number(12)?,
        })
    }

    /// The inverse of [`Store::within`].
    pub fn around(&self, call: &mut Call<'h>, branch: HeapTerm<'h>) -> HeapTerm<'h> {
        let status = match self.doubt {
            None => atom::SURE,
            Some(0) => atom::OVERDUE,
            Some(_) if self.credit >= self.price() => atom::DUE,
            Some(_) => atom::DOUBTFUL,
        };
        let [shape, tree, tail] = self.facts.terms();
        let Store { rows, waiting, caller, size, equations, delayed, credit, doubts, .. } = *self;
        let [size, equations, delayed, credit, doubts] = [size, equations, delayed, credit, doubts].map(count);
        let (doubt, is_solved) = (self.doubt.map_or(atom::NIL.into(), count), flag(self.is_solved));
        let args =
            [shape, tree, tail, rows, waiting, caller, size, equations, delayed, doubt, credit, is_solved, doubts];
        let store = call.compound(atom::STORE, &args);
        call.compound(atom::CLP, &[status.into(), branch, store])
    }

    /// What it costs, in steps, to solve it before a choice.
    fn price(&self) -> u64 {
        if self.size <= FEW { 0 } else { self.size * STEPS_PER_CONSTRAINT }
    }

    /// Counts a step.
    pub fn tick(&mut self) {
        (self.credit, self.doubt) = (self.credit + 1, self.doubt.map(|steps| steps.saturating_sub(1)));
    }

    pub fn is_doubtful(&self) -> bool {
        self.doubt.is_some()
    }

    /// Whether constraints that came after so many doubts may be unsatisfiable. If only earlier ones are, a choice
    /// between then and now makes no difference.
    pub fn is_doubtful_since(&self, doubts: u64) -> bool {
        self.is_doubtful() && self.doubts > doubts
    }

    /// The steps up to the check pay for it, so that checks take time in proportion to the search.
    pub fn doubt(&mut self) {
        self.doubt.get_or_insert((self.size + 1) * STEPS_PER_CONSTRAINT);
        (self.is_solved, self.doubts) = (false, self.doubts + 1);
    }

    pub fn trust(&mut self, is_solved: bool) {
        (self.doubt, self.is_solved) = (None, is_solved);
    }

    pub fn pay_for_glance(&mut self) {
        self.credit = self.credit.saturating_sub(self.price());
    }

    /// After a glance that told nothing. Its doubt stays for whatever depends on it, but calls for no more glances
    /// until it has grown.
    pub fn put_off(&mut self) {
        (self.size, self.credit, self.doubt) = (self.size.max(FEW + 1), 0, None);
        self.doubt();
    }

    #[inline(always)]
    fn fact(&self, variable: Variable) -> Option<Fact> {
        self.facts.get(variable).map(Fact::of)
    }

    /// Its value, or what it is an alias of.
    #[inline(always)]
    fn definition(&self, variable: Variable) -> Option<Fact> {
        self.facts.get(variable).filter(|&fact| Fact::tie_of(fact).is_none()).map(Fact::of)
    }

    pub fn constrains(&self, variable: Variable) -> bool {
        self.facts.get(variable).is_some()
    }

    /// The variable in terms of one that is open or unconstrained.
    pub fn alias(&self, variable: Variable) -> Alias {
        match self.definition(variable) {
            Some(Fact::Value(offset)) => Alias { root: None, offset },
            Some(Fact::Alias { root, is_negated, offset }) => {
                let sign = if is_negated { -Real::ONE } else { Real::ONE };
                match self.definition(root) {
                    Some(Fact::Value(value)) => Alias { root: None, offset: offset + sign * value },
                    _ => Alias { root: Some((root, sign)), offset },
                }
            }
            _ => Alias { root: Some((variable, Real::ONE)), offset: Real::ZERO },
        }
    }

    /// Of a variable that is open or unconstrained: whether it is tied, and its bounds.
    pub fn openness(&self, variable: Variable) -> (bool, Interval) {
        match self.fact(variable) {
            Some(Fact::Open { is_tied, interval }) => (is_tied, interval),
            _ => (false, Interval::default()),
        }
    }

    /// `None` unless it is open or unconstrained.
    pub fn bounds(&self, variable: Variable) -> Option<Interval> {
        match self.fact(variable) {
            Some(Fact::Open { interval, .. }) => Some(interval),
            fact => fact.is_none().then(Interval::default),
        }
    }

    /// Ties the variables, and says which of them were held by nothing before, not even by a bound.
    pub fn tie(&mut self, call: &mut Call<'h>, variables: impl Iterator<Item = Variable>) -> SmallVec<[Variable; 4]> {
        let (mut facts, mut loose) = (SmallVec::<[_; 4]>::new(), SmallVec::new());
        for variable in variables {
            if self.facts.get(variable).and_then(Fact::tie_of) != Some(true)
                && let (false, interval) = self.openness(variable)
            {
                loose.extend((interval.lower.is_none() && interval.upper.is_none()).then_some(variable));
                facts.push((variable, Fact::Open { is_tied: true, interval }.term(call)));
            }
        }
        self.facts.extend(call, &facts);
        loose
    }

    pub fn learn(&mut self, call: &mut Call<'h>, facts: impl IntoIterator<Item = (Variable, Fact)>) {
        let facts: SmallVec<[_; 4]> = facts.into_iter().map(|(variable, fact)| (variable, fact.term(call))).collect();
        self.facts.extend(call, &facts);
    }

    pub fn add_row(&mut self, call: &mut Call<'h>, relation: Relation, form: &Form) {
        let last = self.rows.pair(atom::CONS).map(|(row, _)| row).filter(|&row| is_row(row, form.terms().len()));
        // Where the stencils differ, they may still share some of their numbers.
        let mut number = |known: Option<HeapTerm<'h>>, real: Real| {
            known.filter(|&it| real_of(it).parts() == real.parts()).unwrap_or_else(|| real_term(call, real))
        };
        let (stencil, constant) = (last.map(|row| row.arg(0)), number(last.map(|row| row.arg(1)), form.constant));
        let mut args: SmallVec<[_; 16]> = smallvec![count(relation as u64)];
        for (&(_, coefficient), index) in form.terms().iter().zip(1..) {
            args.push(number(stencil.map(|it| it.arg(index)), coefficient));
        }
        let stencil = stencil.filter(|it| args.iter().zip(0..).all(|(&arg, index)| it.arg(index) == arg));
        args = smallvec![stencil.unwrap_or_else(|| call.compound(atom::STORE, &args)), constant];
        args.extend(form.variables().map(count));
        let row = call.compound(atom::STORE, &args);
        self.put_back(call, row);
    }

    /// Adds a term of [`Store::take_rows`].
    pub fn put_back(&mut self, call: &mut Call<'h>, row: HeapTerm<'h>) {
        self.rows = call.cons(row, self.rows);
        self.size += 1;
        self.equations += u64::from(Store::is_equation(row));
    }

    pub fn is_equation(row: HeapTerm<'h>) -> bool {
        row.arg(0).arg(0) == count(Relation::Equal as u64)
    }

    /// Oldest first.
    pub fn rows(&self) -> Vec<HeapTerm<'h>> {
        let rows = self.rows.elements().unwrap_or_default().into_iter().rev();
        rows.filter(|&row| is_row(row, Symbol(row.symbol()).arity().saturating_sub(2))).collect()
    }

    pub fn take_rows(&mut self) -> Vec<HeapTerm<'h>> {
        let rows = self.rows();
        (self.rows, self.size, self.equations) = (atom::NIL.into(), self.waiting().len() as u64, 0);
        rows
    }

    /// What a row says, now that some of its variables may have values.
    pub fn read(&self, row: HeapTerm<'h>) -> (Relation, Form) {
        let (relation, form) = Store::written(row);
        (relation, self.resolved(form))
    }

    /// What a row said when it was added.
    pub fn written(row: HeapTerm<'h>) -> (Relation, Form) {
        let stencil = row.arg(0);
        let term = |index| (as_count(row.arg(index + 1)).unwrap_or(0), real_of(stencil.arg(index)));
        let form = Form::new((1..Symbol(stencil.symbol()).arity()).map(term).collect(), real_of(row.arg(1)));
        let relation = [Relation::AtLeast, Relation::Above].into_iter().find(|&it| stencil.arg(0) == count(it as u64));
        (relation.unwrap_or(Relation::Equal), form)
    }

    /// The form with the values that its variables have. None of them may be an alias.
    pub fn resolved(&self, form: Form) -> Form {
        let (mut constant, mut terms) = (form.constant, form.into_terms());
        terms.retain(|&(variable, coefficient)| {
            let Some(Fact::Value(value)) = self.definition(variable) else { return true };
            constant = constant + coefficient * value;
            false
        });
        Form::new(terms, constant)
    }

    pub fn delay(&mut self, call: &mut Call<'h>, Waiting { serial, caller, goal }: Waiting<'h>) {
        let waiting = call.compound(atom::STORE, &[count(serial), caller, goal]);
        (self.waiting, self.size) = (call.cons(waiting, self.waiting), self.size + 1);
    }

    /// Newest first.
    fn each_waiting(&self) -> impl Iterator<Item = Waiting<'h>> + use<'h> {
        let cells = std::iter::successors(self.waiting.pair(atom::CONS), |(_, rest)| rest.pair(atom::CONS));
        cells.map_while(|(it, _)| {
            (it.args().len() == 3).then_some(())?;
            Some(Waiting { serial: as_count(it.arg(0))?, caller: it.arg(1), goal: it.arg(2) })
        })
    }

    pub fn newest_waiting(&self) -> Option<Waiting<'h>> {
        self.each_waiting().next()
    }

    /// Oldest first.
    pub fn waiting(&self) -> Vec<Waiting<'h>> {
        let mut waiting: Vec<_> = self.each_waiting().collect();
        waiting.reverse();
        waiting
    }

    pub fn take_waiting(&mut self) -> Vec<Waiting<'h>> {
        let waiting = self.waiting();
        (self.waiting, self.size) = (atom::NIL.into(), self.size.saturating_sub(waiting.len() as u64));
        waiting
    }
}
