//! Arithmetic terms to linear forms.

use daigo_lang::{Number, Shape, TermView, atom};
use daigo_term::arithmetic::{Dialect, Fault, Function};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Form, NoSolution, Real, Variable};

/// An expression with no more compounds is taken for a tree. A larger one may be shared or cyclic.
const TREE_SIZE: usize = 64;

/// What is known of a variable: it is `offset`, plus or minus a variable if there is one.
#[derive(Clone, Copy)]
pub struct Alias {
    pub root: Option<(Variable, Real)>,
    pub offset: Real,
}

#[derive(Clone)]
pub enum Reading {
    Linear(Form),
    /// With the variables that it holds.
    NonLinear(Vec<Variable>),
}

#[derive(Debug)]
pub enum ExpressionError {
    Fault(Fault),
    Solver(NoSolution),
}

impl From<NoSolution> for ExpressionError {
    fn from(cause: NoSolution) -> ExpressionError {
        ExpressionError::Solver(cause)
    }
}

/// A form whose like terms are not yet gathered, so that a long sum takes linear time.
#[derive(Clone)]
struct Sum {
    terms: Vec<(Variable, Real)>,
    constant: Real,
    /// If not, the terms only list its variables.
    is_linear: bool,
}

/// What is known of a compound, once the expression is so large that it may be shared or cyclic.
enum Visit {
    Open { again: bool },
    Once,
    Known(Sum),
}

enum Step<T> {
    Visit(T),
    Apply(Function, usize),
}

/// Reads `left - right`.
pub fn difference<T: TermView>(
    left: T,
    right: Option<T>,
    known: impl Fn(Variable) -> Alias,
) -> Result<Reading, ExpressionError> {
    let mut short = Short { terms: Vec::new(), known: &known, budget: 0 };
    if let Some(constant) = short.sides(left, right) {
        return finite(Form::new(short.terms, constant));
    }
    let mut sum = read(left, &known)?;
    if let Some(right) = right {
        sum = sum.plus(read(right, &known)?.negated());
    }
    if !sum.is_linear {
        return Ok(Reading::NonLinear(sum.gathered().terms.iter().map(|&(variable, _)| variable).collect()));
    }
    finite(Form::new(sum.terms, sum.constant))
}

fn finite(form: Form) -> Result<Reading, ExpressionError> {
    if form.is_finite() { Ok(Reading::Linear(form)) } else { Err(NoSolution::Overflow.into()) }
}

/// Reads a sum of short expressions of the four operations, as nearly every one is, by recursion and into one vector. It
/// leaves all that is larger, doubtful or wrong to [`read`].
struct Short<'k, K> {
    terms: Vec<(Variable, Real)>,
    known: &'k K,
    /// The compounds that it may still read of this summand.
    budget: usize,
}

impl<K: Fn(Variable) -> Alias> Short<'_, K> {
    /// Adds the terms of `left - right`, and returns its constant. So do the other methods for theirs.
    fn sides<T: TermView>(&mut self, left: T, right: Option<T>) -> Option<Real> {
        let (a, middle) = (self.sum(left)?, self.terms.len());
        let b = right.map_or(Some(Real::ZERO), |right| self.sum(right))?;
        self.map(middle, |it| -it);
        Some(a - b)
    }

    /// `A + B - C + ...`, however long.
    fn sum<T: TermView>(&mut self, mut first: T) -> Option<Real> {
        let (mut others, mut landmark) = (SmallVec::<[_; 8]>::new(), None);
        while let Shape::Compound { name: sign @ (atom::PLUS | atom::MINUS), arity: 2, at } = first.shape() {
            // Brent's method: a cyclic sum comes back to a landmark that moves ever more rarely.
            (landmark != Some(at)).then_some(())?;
            others.push((sign, first.arg(1)));
            landmark = if others.len().is_power_of_two() { Some(at) } else { landmark };
            first = first.arg(0);
        }
        self.terms.reserve(others.len() + 1);
        self.budget = TREE_SIZE;
        let start = self.read(first)?;
        others.into_iter().rev().try_fold(start, |sum, (sign, other)| {
            self.budget = TREE_SIZE;
            Some(sum + if sign == atom::PLUS { self.read(other)? } else { self.negated(other)? })
        })
    }

    fn negated<T: TermView>(&mut self, term: T) -> Option<Real> {
        let (start, constant) = (self.terms.len(), self.read(term)?);
        self.map(start, |it| -it);
        Some(-constant)
    }

    fn read<T: TermView>(&mut self, term: T) -> Option<Real> {
        let name = match term.shape() {
            Shape::Number(number) => return Some(Real::from(&number)),
            Shape::Var(variable) => {
                let Alias { root, offset } = (self.known)(variable as Variable);
                self.terms.extend(root);
                return Some(offset);
            }
            Shape::Compound { name: atom::MINUS, arity: 1, .. } => {
                self.budget = self.budget.checked_sub(1)?;
                return self.negated(term.arg(0));
            }
            Shape::Compound { name, arity: 2, .. } => name,
            _ => return None,
        };
        self.budget = self.budget.checked_sub(1)?;
        if name == atom::MINUS {
            return Some(self.read(term.arg(0))? + self.negated(term.arg(1))?);
        }
        let (start, a) = (self.terms.len(), self.read(term.arg(0))?);
        let (middle, b) = (self.terms.len(), self.read(term.arg(1))?);
        let factor = match name {
            atom::PLUS => return Some(a + b),
            atom::STAR if start == middle => a,
            atom::STAR if middle == self.terms.len() => b,
            atom::SLASH if middle == self.terms.len() && check_divisor(b).is_ok() => {
                self.map(start, |it| it / b);
                return Some(a / b);
            }
            _ => return None,
        };
        self.map(start, |it| it * factor);
        Some(a * b)
    }

    fn map(&mut self, start: usize, map: impl Fn(Real) -> Real) {
        self.terms[start..].iter_mut().for_each(|(_, coefficient)| *coefficient = map(*coefficient));
    }
}

fn leaf(shape: &Shape, known: &impl Fn(Variable) -> Alias) -> Option<Sum> {
    match *shape {
        Shape::Number(ref number) => Some(Real::from(number).into()),
        Shape::Var(variable) => {
            let Alias { root, offset } = known(variable as Variable);
            Some(Sum { terms: root.into_iter().collect(), constant: offset, is_linear: true })
        }
        _ => None,
    }
}

/// A number times a variable, which most terms of a long sum are.
fn monomial<T: TermView>(term: T, shape: &Shape, known: &impl Fn(Variable) -> Alias) -> Option<Sum> {
    let Shape::Compound { name: atom::STAR, arity: 2, .. } = shape else { return None };
    let Shape::Number(number) = term.arg(0).shape() else { return None };
    let factor = Real::from(&number);
    Some(leaf(&term.arg(1).shape(), known)?.mapped(|it| it * factor))
}

fn read<T: TermView>(expression: T, known: &impl Fn(Variable) -> Alias) -> Result<Sum, ExpressionError> {
    if let Some(leaf) = leaf(&expression.shape(), known) {
        return Ok(leaf);
    }
    let (mut steps, mut sums) = (vec![Step::Visit(expression)], Vec::<Sum>::new());
    let (mut compounds, mut visits) = (0, FxHashMap::<usize, Visit>::default());
    while let Some(step) = steps.pop() {
        let term = match step {
            Step::Visit(term) => term,
            Step::Apply(function, at) => {
                let second = sums.pop_if(|_| function.arity() == 2);
                let mut sum = apply(function, sums.pop().expect("its operand came first"), second)?;
                // Keeping the value of every part would make a long sum quadratic.
                match visits.get_mut(&at) {
                    Some(visit @ Visit::Open { again: true }) => {
                        sum = sum.gathered();
                        *visit = Visit::Known(sum.clone());
                    }
                    Some(visit) => *visit = Visit::Once,
                    None => {}
                }
                sums.push(sum);
                continue;
            }
        };
        let shape = term.shape();
        if let Some(leaf) = leaf(&shape, known).or_else(|| monomial(term, &shape, known)) {
            sums.push(leaf);
            continue;
        }
        let function = term.functor().and_then(|(name, arity)| Function::named(name, arity, Dialect::Prolog));
        let function = function.ok_or(ExpressionError::Fault(Fault::NotEvaluable(term.functor().map(Into::into))))?;
        let Shape::Compound { at, .. } = shape else {
            sums.push(evaluate(function, Real::ZERO, Real::ZERO)?.into());
            continue;
        };
        compounds += 1;
        match visits.get(&at) {
            Some(Visit::Open { .. }) => return Err(ExpressionError::Fault(Fault::Cyclic)),
            Some(Visit::Known(sum)) => sums.push(sum.clone()),
            visit => {
                let open = Visit::Open { again: visit.is_some() };
                visits.extend((compounds > TREE_SIZE).then_some((at, open)));
                steps.push(Step::Apply(function, at));
                steps.extend(term.args().rev().map(Step::Visit));
            }
        }
    }
    Ok(sums.pop().expect("an expression leaves one value"))
}

fn apply(function: Function, a: Sum, b: Option<Sum>) -> Result<Sum, ExpressionError> {
    use Function::*;
    let b = b.unwrap_or(Real::ZERO.into());
    match function {
        Add | Identity | Float => return Ok(a.plus(b)),
        Subtract => return Ok(a.plus(b.negated())),
        Negate => return Ok(a.negated()),
        _ => {}
    }
    let (a, b) = (a.gathered(), b.gathered());
    Ok(match (function, a.as_constant(), b.as_constant()) {
        (Multiply, Some(factor), _) => b.mapped(|it| it * factor),
        (Multiply, _, Some(factor)) => a.mapped(|it| it * factor),
        (Ratio, _, Some(divisor)) => {
            check_divisor(divisor)?;
            a.mapped(|it| it / divisor)
        }
        (_, Some(x), Some(y)) => evaluate(function, x, y)?.into(),
        (Power | IntegerPower, _, Some(exponent)) if exponent.as_whole() == Some(1) => a,
        _ => Sum { is_linear: false, ..a.plus(b) },
    })
}

fn check_divisor(divisor: Real) -> Result<(), ExpressionError> {
    if divisor.sign()?.is_eq() { Err(ExpressionError::Fault(Fault::ZeroDivisor)) } else { Ok(()) }
}

fn evaluate(function: Function, x: Real, y: Real) -> Result<Real, ExpressionError> {
    use Function::*;
    Ok(match function {
        Abs if x.estimate() < 0.0 => -x,
        Abs => x,
        Min | Max if ((x - y).estimate() < 0.0) == (function == Min) => x,
        Min | Max => y,
        Power | IntegerPower if let Some(exponent) = y.as_whole().and_then(|it| i32::try_from(it).ok()) => {
            let base = if exponent < 0 { check_divisor(x).map(|()| Real::ONE / x)? } else { x };
            base.power(exponent.unsigned_abs())
        }
        _ => in_floats(function, [x, y])?,
    })
}

/// The errors of the operands go through to the result by its slopes, so `sin(pi)` is zero.
fn in_floats(function: Function, operands: [Real; 2]) -> Result<Real, ExpressionError> {
    const STEP: f64 = 1e-7;
    let apply = |floats: [f64; 2]| {
        let [x, y] = floats.map(|it| Real::exact(it).as_whole().map_or(Number::Float(it), Number::Int));
        // No integer that is worth making here is larger than the largest float.
        function.apply(&x, &y, 256)
    };
    let floats = [operands[0].tidy()?, operands[1].tidy()?];
    let result = apply(floats).map_err(ExpressionError::Fault)?;
    let is_smooth = matches!(result, Number::Float(_))
        && !matches!(function, Function::Sign | Function::IntegerPart | Function::FractionalPart);
    Ok((0..function.arity()).filter(|_| is_smooth).fold(Real::from(&result), |value, index| {
        let [below, above] = [1.0 - STEP, 1.0 + STEP].map(|factor| {
            apply(std::array::from_fn(|at| if at == index { floats[at] * factor } else { floats[at] })).ok()
        });
        let slope =
            below.zip(above).map(|(below, above)| (above.to_f64() - below.to_f64()) / (2.0 * STEP * floats[index]));
        slope.filter(|it| it.is_finite()).map_or(value, |slope| operands[index].through(floats[index], value, slope))
    }))
}

impl From<Real> for Sum {
    fn from(constant: Real) -> Sum {
        Sum { terms: Vec::new(), constant, is_linear: true }
    }
}

impl Sum {
    fn as_constant(&self) -> Option<Real> {
        self.terms.is_empty().then_some(self.constant)
    }

    fn plus(self, other: Sum) -> Sum {
        let (mut long, short) = if self.terms.len() >= other.terms.len() { (self, other) } else { (other, self) };
        long.terms.extend(short.terms);
        Sum { constant: long.constant + short.constant, is_linear: long.is_linear && short.is_linear, ..long }
    }

    fn mapped(mut self, map: impl Fn(Real) -> Real) -> Sum {
        if self.is_linear {
            self.terms.iter_mut().for_each(|(_, coefficient)| *coefficient = map(*coefficient));
        }
        Sum { constant: map(self.constant), ..self }
    }

    fn negated(self) -> Sum {
        self.mapped(|it| -it)
    }

    fn gathered(mut self) -> Sum {
        if !self.is_linear {
            self.terms.iter_mut().for_each(|(_, coefficient)| *coefficient = Real::ONE);
        }
        Sum { terms: Form::new(self.terms, Real::ZERO).into_terms(), ..self }
    }
}
