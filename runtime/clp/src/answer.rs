//! An answer as it is shown: its values to ten digits, and a list of what the constraints say of its open variables.

use daigo_ghc::primitive::HeapTerm;
use daigo_kb::term::{Symbol, View};
use daigo_lang::{Atom, Node, Number, Shape, Term, TermView, atom};
use daigo_linear::expression::{Alias, Reading, difference};
use daigo_linear::{Form, Limits, Projection, Real, Solution, Solved, Variable};
use daigo_meta::heap::GhcHeap;
use daigo_term::{Flattened, Revisits};
use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use crate::date::is_date;
use crate::equate::{is_expression, is_operation, is_pair};
use crate::step::ClpStep;

const DIGITS: usize = 10;

pub struct Answer {
    /// Its arguments are the values, and then the history if there is one.
    term: Term,
    values: usize,
    /// For each value, whether it was made with a variable as an operand. Then even `A-B` is arithmetic.
    was_deferred: Vec<bool>,
    /// Where the arguments of its dates lie.
    dates: FxHashSet<usize>,
    /// For each variable of the term that is constrained, what it is in terms of the store's open variables.
    forms: Vec<Option<Form>>,
    /// How many of those variables are in the values.
    shown: usize,
}

impl Answer {
    pub fn new<'h>(step: &ClpStep<'_, '_, 'h>, shown: &[HeapTerm<'h>]) -> Answer {
        let (values, store) = (shown.len(), &step.logic.store);
        let parts: Vec<_> = shown.iter().chain(&step.goal.history).map(|&it| step.unifier.view(it)).collect();
        let Flattened { term, variables } = Flattened::compound(atom::MAIN, &parts);
        let form = |variable: Variable| {
            let Alias { root, offset } = store.alias(variable);
            store.constrains(variable).then(|| Form::new(root.into_iter().collect(), offset))
        };
        let forms = variables.iter().map(|it| it.symbol.as_variable().and_then(form)).collect();
        let dates = dates(parts[..values].iter().copied().zip(term.root().args()).collect());
        let has_variable =
            |value: &View<'_, GhcHeap<'_, '_>>| value.term.args().any(|it| Symbol(it.symbol()).as_variable().is_some());
        let was_deferred = parts[..values].iter().map(has_variable).collect();
        let in_values = term.root().args().take(values).flat_map(daigo_term::variables).filter_map(Node::variable);
        Answer { shown: in_values.max().map_or(0, |last| last + 1), term, values, was_deferred, dates, forms }
    }

    /// Those of the store that it depends on.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.forms.iter().flatten().flat_map(Form::variables)
    }

    /// The list of constraints follows the values.
    pub fn term(mut self, solution: &Solution, limits: Limits<'_>) -> Solved<Term> {
        self.forms.iter_mut().flatten().for_each(|form| *form = solution.definitions.reduced(form));
        self.evaluate_expressions();
        for cell in self.term.cells_mut() {
            match *cell {
                Shape::Number(Number::Float(x)) => *cell = rounded(x),
                Shape::Var(number) if let Some(value) = self.forms[number].as_ref().and_then(Form::as_constant) => {
                    match value.accurate() {
                        // What only the proof shows can stay a variable.
                        Err(_) if number >= self.shown => {}
                        value => *cell = rounded(value?),
                    }
                }
                _ => {}
            }
        }
        let is_open = |number: usize| self.forms[number].as_ref().is_some_and(|form| form.as_constant().is_none());
        let mut open: Vec<_> = (0..self.shown).filter(|&number| is_open(number)).map(|it| (it, it)).collect();
        // Two variables of the query that have been unified each need a name, for an equation between them.
        let mut args: Vec<_> = self.term.root().args().map(Node::shape).collect();
        let (mut named, mut unused) = (FxHashSet::default(), self.forms.len()..);
        for arg in &mut args[..self.values] {
            if let Shape::Var(number) = *arg
                && is_open(number)
                && !named.insert(number)
            {
                *arg = Shape::Var(unused.start);
                open.extend(unused.next().map(|fresh| (fresh, number)));
            }
        }
        let forms: Vec<_> = open.iter().filter_map(|&(_, number)| self.forms[number].clone()).collect();
        let numbers = open.iter().map(|&(number, _)| number).collect();
        let mut writer = Writer { term: self.term, numbers, hidden: IndexSet::new(), first_hidden: unused.start };
        let constraints =
            if forms.is_empty() { Vec::new() } else { writer.constraints(solution.project(&forms, limits)?)? };
        args.insert(self.values, writer.term.list(constraints.into_iter()));
        let root = writer.term.compound(atom::MAIN, args);
        Ok(writer.term.with_root(root))
    }

    /// As in `2000-01-02-ann`, or a pair of two dates.
    fn holds_date(&self, operation: Node<'_>) -> bool {
        let is_date = |it: Node<'_>| matches!(it.shape(), Shape::Compound { at, .. } if self.dates.contains(&at));
        operation.args().any(is_date)
    }

    /// An expression within a term is kept as it is until here.
    fn evaluate_expressions(&mut self) {
        let known = |number: Variable| match self.forms[number as usize].as_ref().and_then(Form::as_constant) {
            Some(offset) => Alias { root: None, offset },
            None => Alias { root: Some((number, Real::ONE)), offset: Real::ZERO },
        };
        let (mut visited, mut results) = (FxHashSet::default(), Vec::new());
        let mut pending: Vec<_> = self.term.root().args().zip(0..self.values).collect();
        while let Some((node, cell)) = pending.pop() {
            let Shape::Compound { name, arity, at } = node.shape() else { continue };
            if self.dates.contains(&at) {
                continue;
            }
            if !is_operation(Symbol::functor(name, arity as usize))
                || (is_pair(node) && self.was_deferred.get(cell) != Some(&true))
            {
                pending.extend(node.args().zip(at..).filter(|_| !visited.contains(&at)));
                visited.insert(at);
            } else if !is_expression(node) || self.holds_date(node) {
                pending.extend(node.args().zip(at..).filter(|_| name == atom::MINUS && !visited.contains(&at)).skip(1));
                visited.insert(at);
            } else if let Ok(Reading::Linear(form)) = difference(node, None, known)
                && let Some(Ok(value)) = form.as_constant().map(Real::accurate)
            {
                results.push((cell, value));
            }
        }
        results.into_iter().for_each(|(cell, value)| self.term.cells_mut()[cell] = rounded(value));
    }
}

/// Walks terms beside their copies, in which a date can no longer be told from arithmetic.
fn dates(mut pending: Vec<(View<'_, GhcHeap<'_, '_>>, Node<'_>)>) -> FxHashSet<usize> {
    let (mut dates, mut revisits) = (FxHashSet::default(), Revisits::default());
    while let Some((original, copy)) = pending.pop() {
        match copy.shape() {
            Shape::Compound { at, .. } if is_date(original.term) => _ = dates.insert(at),
            Shape::Compound { at, .. } if !revisits.seen(at) => pending.extend(original.args().zip(copy.args())),
            _ => {}
        }
    }
    dates
}

fn rounded(x: f64) -> Shape {
    Shape::Number(Number::Float(daigo_linear::rounded(x, DIGITS)))
}

/// Makes terms of a projection.
struct Writer {
    term: Term,
    /// The term's number for each shown variable.
    numbers: Vec<usize>,
    hidden: IndexSet<Variable>,
    first_hidden: usize,
}

impl Writer {
    fn constraints(&mut self, Projection { definitions, ranges, inequalities }: Projection) -> Solved<Vec<Shape>> {
        let mut constraints = Vec::new();
        for ((definition, range), variable) in definitions.iter().zip(ranges).zip(0..) {
            if let Some(definition) = definition {
                let sides = [self.variable(variable), self.sum(definition.constant, definition.terms())?];
                constraints.push(self.term.compound(atom::EQUALS, sides));
            }
            for bound in range.inequalities(Form::variable(variable)) {
                constraints.push(self.inequality(&bound.form, bound.is_strict)?);
            }
        }
        for inequality in inequalities {
            constraints.push(self.inequality(&inequality.form, inequality.is_strict)?);
        }
        Ok(constraints)
    }

    fn variable(&mut self, variable: Variable) -> Shape {
        let shown = self.numbers.get(variable as usize).copied();
        Shape::Var(shown.unwrap_or_else(|| self.first_hidden + self.hidden.insert_full(variable).0))
    }

    /// `X+2.0*Y =< 4.0`, with 1 as the first coefficient.
    fn inequality(&mut self, form: &Form, is_strict: bool) -> Solved<Shape> {
        let first = form.terms()[0].1;
        let name = [["=<", "<"], [">=", ">"]][usize::from(first.sign()?.is_gt())][usize::from(is_strict)];
        let form = form.times(Real::ONE / first);
        let sides = [self.sum(Real::ZERO, form.terms())?, rounded((-form.constant).accurate()?)];
        Ok(self.term.compound(Atom::new(name), sides))
    }

    /// `3.0-X+2.0*Y`
    fn sum(&mut self, constant: Real, terms: &[(Variable, Real)]) -> Solved<Shape> {
        let mut sum = Some(rounded(constant.accurate()?)).filter(|_| !constant.is_zero() || terms.is_empty());
        for &(variable, coefficient) in terms {
            let (coefficient, variable) = (coefficient.accurate()?, self.variable(variable));
            let sign = if coefficient < 0.0 { atom::MINUS } else { atom::PLUS };
            let product = match rounded(if sum.is_some() { coefficient.abs() } else { coefficient }) {
                Shape::Number(Number::Float(1.0)) => variable,
                Shape::Number(Number::Float(-1.0)) => self.term.compound(atom::MINUS, [variable]),
                factor => self.term.compound(atom::STAR, [factor, variable]),
            };
            sum = Some(match sum {
                Some(sum) => self.term.compound(sign, [sum, product]),
                None => product,
            });
        }
        Ok(sum.expect("it has a constant or a term"))
    }
}
