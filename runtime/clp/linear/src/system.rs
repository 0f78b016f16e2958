//! Constraints, and all their solutions.

use crate::equations::{are_loose, core, numbered, solve};
use crate::inequalities::{Region, add_equations, take_hidden_equations};
use crate::program::Program;
use crate::{Definitions, Equations, Form, Inequality, Limits, Matrix, NoSolution, Real, Solved, Solver};

/// With more equations than so many for each free variable, they are solved before the inequalities are looked at.
const EQUATIONS_PER_FREEDOM: usize = 16;

#[derive(Default)]
pub struct System {
    pub equations: Equations,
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
    pub fn prune(&mut self, limits: Limits<'_>) -> Solved {
        let (mut variables, mut starts) = (Vec::new(), vec![0]);
        for row in 0..self.size() {
            match row.checked_sub(self.equations.len()) {
                None => variables.extend(self.equations.terms(row).map(|(variable, _)| variable)),
                Some(index) => variables.extend(self.inequalities[index].form.variables()),
            }
            starts.push(variables.len());
        }
        let (variables, numbers) = numbered(&variables);
        let is_kept = core(self.size(), variables.len(), |row| &numbers[starts[row]..starts[row + 1]]);
        let (equations, inequalities) = is_kept.split_at(self.equations.len());
        let mut inequalities = inequalities.iter();
        self.inequalities.retain(|_| inequalities.next() == Some(&true));
        if equations.contains(&false) {
            self.equations =
                (0..equations.len()).filter(|&row| equations[row]).map(|row| self.equations.form(row)).collect();
        }
        // An electrode within such a field keeps all the equations that lead up to it.
        if self.inequalities.is_empty() && are_loose(&self.equations, limits)? {
            self.equations = Equations::default();
        }
        Ok(())
    }

    /// The coefficients of the equations.
    pub fn matrix(&self) -> Matrix<'_> {
        Matrix::new(&self.equations)
    }

    /// Whether it is better taken as one linear program. Solving its equations first would make it dense.
    pub fn is_program(&self, solver: &Solver) -> bool {
        let free = || self.matrix().width().saturating_sub(self.equations.len());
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
            hidden.iter().for_each(|it| self.equations.push(it));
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
