//! The passes from rules to rules, one a file.

mod alexander;
mod provenance;
mod safety;
mod simplify;
mod strata;

use alexander::Passing;
use daigo_rbu::Fallible;
use daigo_rbu::clause::Texts;
pub use provenance::witnesses;
pub use strata::Strata;

use crate::Settings;
use crate::rule::Program;

pub fn all(program: Program, texts: &Texts, settings: Settings) -> Fallible<(Program, Strata)> {
    let strata = Strata::of(&program, &[], texts)?;
    let focus = |passing| {
        let (focused, families) = alexander::focus(&program, &strata, passing, texts)?;
        Strata::of(&focused, &families, texts).map(|strata| (focused, strata))
    };
    let (mut program, strata) = match settings.alexander {
        true => focus(Passing::Everywhere).or_else(|_| focus(Passing::WithinStrata))?,
        false => focus(Passing::OnDemand)?,
    };
    if settings.proofs {
        provenance::record(&mut program);
    } else {
        simplify::all(&mut program, &strata);
    }
    Ok((program, strata))
}
