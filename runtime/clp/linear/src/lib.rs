//! Linear constraints over the reals. Internal to daigo: nothing here is a stable interface.
//!
//! An [`expression`] becomes a [`Form`] with [`Real`] coefficients, and forms make a [`System`]. Its `equations` leave
//! some variables free, and its `inequalities` leave those a region. A [`Solution`] holds both, and has a
//! [`Projection`] on the variables of an answer.
//!
//! The factorisations and linear programs run in plain floats, and only ever propose. What they find is worked out
//! again in `Real`s, which decide.
#![forbid(unsafe_code)]

mod decimal;
mod definitions;
mod equations;
pub mod expression;
mod form;
mod inequalities;
mod limits;
mod program;
mod projection;
mod real;
mod system;

pub use decimal::rounded;
pub use definitions::Definitions;
pub use equations::{Equations, Factorisations, Matrix, MeshFactors, Solver};
pub use form::{Form, Inequality, Variable};
pub use inequalities::{Bound, Interval};
pub use limits::Limits;
pub use projection::Projection;
pub use real::Real;
pub use system::{Solution, System};

/// Why there is no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoSolution {
    Unsatisfiable,
    /// Rounding errors could have changed the result.
    IllConditioned,
    Overflow,
    Unbounded,
    /// A strict inequality excludes the optimum.
    Unattained,
    /// Past one of the [`Limits`].
    TooLarge,
    Stopped,
}

impl NoSolution {
    /// Where solutions are known to exist, only rounding can have lost them.
    pub fn by_rounding(self) -> NoSolution {
        if self == NoSolution::Unsatisfiable { NoSolution::IllConditioned } else { self }
    }
}

pub type Solved<T = ()> = Result<T, NoSolution>;
