//! What can go wrong with constraints, in words.

use daigo_lang::Diagnostic;
use daigo_linear::Trouble;
use daigo_linear::expression::Misread;

use crate::mesh::MOST_EQUATIONS;

pub fn trouble(trouble: Trouble) -> Diagnostic {
    match trouble {
        Trouble::IllConditioned => Diagnostic::error("the constraints are ill-conditioned")
            .note("they magnify rounding errors so much that a result would not have ten right digits")
            .help(
                "a float of over 13 digits, as from is/2, is uncertain in its last; a fraction in a constraint is not",
            ),
        Trouble::Overflow => Diagnostic::error("a value in the constraints is too large for a float"),
        Trouble::Unbounded => Diagnostic::error("the optimum is unbounded")
            .help("the constraints that limit it must come before this goal"),
        Trouble::Unattained => Diagnostic::error("there is no optimum: a strict inequality excludes its bound")
            .help("write =< or >= for < or >"),
        Trouble::TooLarge => Diagnostic::error("out of memory: solving the constraints needs more than --max-memory"),
        Trouble::Unsatisfiable => Diagnostic::error("the constraints are unsatisfiable"),
        Trouble::Stopped => Diagnostic::error("the solver was stopped"),
    }
}

pub fn misread(misread: Misread) -> Diagnostic {
    match misread {
        Misread::Fault(fault) => Diagnostic::error(fault.to_string()),
        Misread::Trouble(cause) => trouble(cause),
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
    Diagnostic::error(format!(
        "the system is too large for the mesh, which takes {MOST_EQUATIONS} equations or unknowns"
    ))
    .help("use --solver sparse")
}
