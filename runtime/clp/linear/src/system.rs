//! Constraints, and all their solutions.

use rustc_hash::FxHashMap;

use crate::equations::solve;
use crate::inequalities::{Region, add_equations};
use crate::{Definitions, Form, Inequality, Limits, Matrix, NoSolution, Solved, Solver, Variable};

#[derive(Default)]
pub struct System {
    /// Each is `form = 0`.
    pub equations: Vec<Form>,
    pub inequalities: Vec<Inequality>,
}

pub struct Solution {
    pub definitions: Definitions,
    pub(crate) region: Region,
}

impl System {
    pub fn size(&self) -> usize {
        self.equations.len() + self.inequalities.len()
    }

    /// Drops what cannot make it unsatisfiable: a constraint with a variable of its own, which can always be chosen
    /// to suit it, and so on. Of a field that is still being collected, nothing is left.
    pub fn prune(&mut self) {
        let forms: Vec<_> = self.equations.iter().chain(self.inequalities.iter().map(|it| &it.form)).collect();
        // For each variable: how many forms hold it, and the sum of their numbers, which names the last one.
        let mut holders = FxHashMap::<Variable, (usize, usize)>::default();
        for (index, form) in forms.iter().enumerate() {
            for variable in form.variables() {
                let (count, sum) = holders.entry(variable).or_default();
                (*count, *sum) = (*count + 1, *sum + index);
            }
        }
        let mut pending: Vec<_> = holders.values().filter(|(count, _)| *count == 1).map(|&(_, index)| index).collect();
        let mut is_kept = vec![true; forms.len()];
        while let Some(index) = pending.pop() {
            for variable in forms[index].variables().filter(|_| is_kept[index]) {
                let (count, sum) = holders.entry(variable).or_default();
                (*count, *sum) = (*count - 1, *sum - index);
                pending.extend((*count == 1).then_some(*sum));
            }
            is_kept[index] = false;
        }
        let mut is_kept = is_kept.into_iter();
        self.equations.retain(|_| is_kept.next() == Some(true));
        self.inequalities.retain(|_| is_kept.next() == Some(true));
    }

    /// The coefficients of the equations.
    pub fn matrix(&self) -> Matrix {
        Matrix::new(&self.equations)
    }

    pub fn solve(self, solver: Solver, limits: Limits<'_>) -> Solved<Solution> {
        let mut definitions = solve(&self.equations, &self.inequalities, solver, limits)?;
        let region = Region::new(self.inequalities, &mut definitions, limits)?;
        Ok(Solution { definitions, region })
    }
}

impl Solution {
    /// The solutions at which `objective` is greatest, and the equations that single them out.
    pub fn maximise(mut self, objective: &Form, limits: Limits<'_>) -> Solved<(Solution, Vec<Form>)> {
        let supremum = self.region.supremum(&self.definitions.reduced(objective), limits)?;
        let supremum = supremum.ok_or(NoSolution::Unbounded)?;
        if supremum.bound.is_strict {
            return Err(NoSolution::Unattained);
        }
        // The region has these points, so only rounding can have lost them.
        let lost = |cause| if cause == NoSolution::Unsatisfiable { NoSolution::IllConditioned } else { cause };
        add_equations(&supremum.tight, &mut self.definitions, limits).map_err(lost)?;
        let region = Region::new(self.region.inequalities(), &mut self.definitions, limits).map_err(lost)?;
        Ok((Solution { region, ..self }, supremum.tight))
    }
}
