//! What a solution says about some of its variables, without the others.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::equations::Elimination;
use crate::inequalities::Region;
use crate::program::{Program, thinned};
use crate::{Form, Inequality, Interval, Limits, Solution, Solved, Variable};

/// Among more inequalities than this, none is tested for redundancy, and a hidden variable is eliminated
/// only where that is cheap.
const MOST_SIMPLIFIED: usize = 200;

/// Its variables are the positions of the shown forms. Any higher one is hidden, and could not be eliminated.
pub struct Projection {
    /// Of each that follows from earlier ones.
    pub definitions: Vec<Option<Form>>,
    pub ranges: Vec<Interval>,
    /// What those two leave unsaid.
    pub inequalities: Vec<Inequality>,
}

impl Solution {
    pub fn project(&self, shown: &[Form], limits: Limits<'_>) -> Solved<Projection> {
        let count = shown.len() as Variable;
        let (hide, is_hidden) = (|form: &Form| form.renamed(|variable| variable + count), |variable| variable >= count);
        let shown: Vec<_> = shown.iter().map(|form| self.definitions.reduced(form)).collect();
        let ranges = self.region.ranges(&shown, limits)?;
        let all = self.region.inequalities();

        // Each shown variable in turn takes the place of a hidden one, if it still has any.
        let mut exchange = Elimination::new(limits);
        exchange.extend(shown.iter().zip(0..).map(|(form, position)| hide(form).minus(&Form::variable(position))));
        exchange.extend(all.iter().map(|inequality| hide(&inequality.form)));
        let mut definitions = Vec::new();
        for position in 0..shown.len() {
            if let Some(hidden) = exchange.choose(position, is_hidden) {
                exchange.pivot(position, hidden)?;
            }
            definitions.push(exchange.take(position).map(|row| row.solved_for(position as Variable)).transpose()?);
        }
        let exchanged = exchange.take_rows().into_iter().zip(all).map(|(form, it)| Inequality { form, ..it });

        let mut inequalities = Vec::new();
        for part in Region::sorted(&exchanged.collect::<Vec<_>>())?.parts {
            let positions: BTreeSet<_> =
                part.iter().flat_map(|it| it.form.variables()).filter(|&it| it < count).collect();
            if positions.len() < 2 {
                continue;
            }
            let forms =
                definitions.iter().zip(0..).map(|(it, position)| it.clone().unwrap_or(Form::variable(position)));
            let within = forms.zip(&ranges).filter(|(form, _)| form.variables().all(|it| positions.contains(&it)));
            let known = within.flat_map(|(form, range)| range.inequalities(form));
            inequalities.extend(simplified(without_singletons(part, is_hidden)?, known, is_hidden, limits)?);
        }
        Ok(Projection { definitions, ranges, inequalities })
    }
}

/// A hidden variable that is in only one inequality, besides its bounds, may as well be at the bound that suits that.
fn without_singletons(part: Vec<Inequality>, is_hidden: impl Fn(Variable) -> bool) -> Solved<Vec<Inequality>> {
    let (mut bounds, joint): (Vec<_>, Vec<_>) = part.into_iter().partition(|it| it.form.terms().len() == 1);
    let (mut counts, mut intervals) = (FxHashMap::<_, usize>::default(), FxHashMap::<_, Interval>::default());
    joint.iter().flat_map(|it| it.form.variables()).for_each(|variable| *counts.entry(variable).or_default() += 1);
    for bound in &bounds {
        intervals.entry(bound.form.terms()[0].0).or_default().narrow(bound)?;
    }
    let is_singleton = |variable| is_hidden(variable) && counts.get(&variable) == Some(&1);
    bounds.retain(|bound| !bound.form.variables().any(is_singleton));
    let eased = |Inequality { form, mut is_strict }: Inequality| {
        let (mut constant, mut others) = (form.constant, Vec::new());
        for (variable, coefficient) in form.into_terms() {
            if !is_singleton(variable) {
                others.push((variable, coefficient));
                continue;
            }
            let interval = intervals.get(&variable)?;
            let end = if coefficient.estimate() > 0.0 { interval.upper } else { interval.lower }?;
            (constant, is_strict) = (constant + coefficient * end.value, is_strict || end.is_strict);
        }
        Some(Inequality { form: Form::new(others, constant), is_strict })
    };
    Ok(bounds.into_iter().chain(joint.into_iter().filter_map(eased)).collect())
}

/// Fourier-Motzkin elimination of the hidden variables, as far as it stays small, less what follows from `known`.
fn simplified(
    mut part: Vec<Inequality>,
    known: impl Iterator<Item = Inequality>,
    is_hidden: impl Fn(Variable) -> bool,
    limits: Limits<'_>,
) -> Solved<Vec<Inequality>> {
    if part.len() > MOST_SIMPLIFIED {
        part = thinned(&part, &is_hidden, limits)?;
    }
    while part.len() <= MOST_SIMPLIFIED {
        let count = |variable, sign: f64| {
            part.iter().filter(|it| it.form.coefficient(variable).estimate() * sign > 0.0).count()
        };
        let after = |variable| {
            let (lower, upper) = (count(variable, 1.0), count(variable, -1.0));
            (part.len() + lower * upper - lower - upper, variable)
        };
        let hidden: BTreeSet<_> = part.iter().flat_map(|it| it.form.variables()).filter(|&it| is_hidden(it)).collect();
        let Some((size, variable)) = hidden.into_iter().map(after).min().filter(|&(size, _)| size <= MOST_SIMPLIFIED)
        else {
            part = irredundant(part, &known.take(MOST_SIMPLIFIED).collect::<Vec<_>>(), limits)?;
            break;
        };
        let has_grown = size > part.len();
        part = without(variable, &part)?;
        if has_grown {
            part = irredundant(part, &[], limits)?;
        }
    }
    part.retain(|it| it.form.terms().len() > 1 || it.form.variables().any(&is_hidden));
    Ok(part)
}

/// Says that each lower bound of `variable` is below each upper one.
fn without(variable: Variable, part: &[Inequality]) -> Solved<Vec<Inequality>> {
    let (mut lower, mut upper, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for inequality in part {
        match inequality.form.coefficient(variable).sign()? {
            sign if sign.is_eq() => others.push(inequality.clone()),
            sign => if sign.is_gt() { &mut lower } else { &mut upper }
                .push((inequality.form.solved_for(variable)?, inequality.is_strict)),
        }
    }
    for (low, is_strict) in &lower {
        let below = |(high, it): &(Form, bool)| Inequality { form: high.clone().minus(low), is_strict: it | is_strict };
        others.extend(upper.iter().map(below));
    }
    Ok(others)
}

fn irredundant(mut part: Vec<Inequality>, known: &[Inequality], limits: Limits<'_>) -> Solved<Vec<Inequality>> {
    for index in (0..part.len()).rev() {
        let mut trial = [&part[..], known].concat();
        trial[index] = part[index].negated();
        if !Program::of(&trial).is_satisfiable(limits)? {
            part.remove(index);
        }
    }
    Ok(part)
}
