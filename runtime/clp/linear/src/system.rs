//! Constraints, and all their solutions.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::equations::solve;
use crate::inequalities::{Region, add_equations, take_hidden_equations};
use crate::program::Program;
use crate::{Definitions, Form, Inequality, Limits, Matrix, NoSolution, Real, Solved, Solver, Variable};

/// With more equations than so many for each free variable, they are solved before the inequalities are looked at.
const EQUATIONS_PER_FREEDOM: usize = 16;

#[derive(Default)]
pub struct System {
    /// Each is `form = 0`.
    pub equations: Vec<Form>,
    pub inequalities: Vec<Inequality>,
}

#[derive(Default)]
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

    /// Whether it is better taken as one linear program. Solving its equations first would make it dense.
    pub fn is_program(&self, solver: &Solver) -> bool {
        let free = || {
            let variables: FxHashSet<_> = self.equations.iter().flat_map(Form::variables).collect();
            variables.len().saturating_sub(self.equations.len())
        };
        matches!(solver, Solver::Sparse)
            && !self.inequalities.is_empty()
            && self.equations.len() <= EQUATIONS_PER_FREEDOM * free()
    }

    fn program(&self) -> Program<'_> {
        Program { equations: &self.equations, inequalities: &self.inequalities }
    }

    /// As a linear program, which finds no values.
    pub fn check(&self, limits: Limits<'_>) -> Solved {
        if self.program().is_satisfiable(limits)? { Ok(()) } else { Err(NoSolution::Unsatisfiable) }
    }

    /// As a linear program: the greatest value of `objective`, and the equations that single out where it has it.
    pub fn maximum(&self, objective: &Form, limits: Limits<'_>) -> Solved<(Real, Vec<Form>)> {
        match self.program().maximum(objective, limits)? {
            Some(optimum) if !optimum.is_excluded => {
                Ok((optimum.value, optimum.tight.iter().map(|&index| self.inequalities[index].form.clone()).collect()))
            }
            Some(_) => self.check(limits).and(Err(NoSolution::Unattained)),
            None => self.check(limits).and(Err(NoSolution::Unbounded)),
        }
    }

    pub fn solve(mut self, solver: Solver, limits: Limits<'_>) -> Solved<Solution> {
        if self.is_program(&solver) {
            let hidden = take_hidden_equations(&self.equations, &mut self.inequalities, limits)?;
            self.equations.extend(hidden);
            let definitions =
                solve(&self.equations, &self.inequalities, solver, limits).map_err(NoSolution::by_rounding)?;
            return Ok(Solution { region: Region::within(self.inequalities, &definitions)?, definitions });
        }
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
        let lost = NoSolution::by_rounding;
        add_equations(&supremum.tight, &mut self.definitions, limits).map_err(lost)?;
        let region = Region::new(self.region.inequalities(), &mut self.definitions, limits).map_err(lost)?;
        Ok((Solution { region, ..self }, supremum.tight))
    }
}
