//! What can go wrong with constraints, in words.

use daigo_lang::Diagnostic;
use daigo_linear::NoSolution;
use daigo_linear::expression::ExpressionError;

use crate::mesh::MOST_EQUATIONS;

pub fn unsolved(cause: NoSolution) -> Diagnostic {
    match cause {
        NoSolution::IllConditioned => Diagnostic::error("the constraints are ill-conditioned")
            .note("they magnify rounding errors so much that a result would not have ten right digits")
            .help(
                "a float of over 13 digits, as from is/2, is uncertain in its last; a fraction in a constraint is not",
            ),
        NoSolution::Overflow => Diagnostic::error("a value in the constraints is too large for a float"),
        NoSolution::Unbounded => Diagnostic::error("the optimum is unbounded")
            .help("the constraints that limit it must come before this goal"),
        NoSolution::Unattained => Diagnostic::error("there is no optimum: a strict inequality excludes its bound")
            .help("write =< or >= for < or >"),
        NoSolution::TooLarge => {
            Diagnostic::error("out of memory: solving the constraints needs more than --max-memory")
        }
        NoSolution::Unsatisfiable => Diagnostic::error("the constraints are unsatisfiable"),
        NoSolution::Stopped => Diagnostic::error("the solver was stopped"),
    }
}

pub fn expression(cause: ExpressionError) -> Diagnostic {
    match cause {
        ExpressionError::Fault(fault) => Diagnostic::error(fault.to_string()),
        ExpressionError::Solver(cause) => unsolved(cause),
    }
}

/// `until` is what could not wait any longer.
pub fn non_linear(until: &str) -> Diagnostic {
    Diagnostic::error(format!("a constraint is still not linear at {until}"))
        .help("other constraints must fix all factors of a product but one, each divisor, and each function's argument")
}

pub fn uncopyable() -> Diagnostic {
    Diagnostic::error("a variable cannot be copied while constraints leave it open")
        .help("fix its value first, perhaps with maximize/1 or minimize/1, or leave it out of the copy")
}

pub fn too_large_for_mesh() -> Diagnostic {
    let message = format!("the system is too large for the mesh, which takes {MOST_EQUATIONS} equations or unknowns");
    Diagnostic::error(message).help("use --solver sparse")
}
