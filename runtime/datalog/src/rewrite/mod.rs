//! The passes from rules to rules, one a file.

mod alexander;
mod bridge;
mod factoring;
mod placement;
mod provenance;
mod safety;
mod simplify;
mod strata;

use alexander::{Focused, Passing};
use daigo_kb::Fallible;
use daigo_kb::clause::Texts;
pub use provenance::witnesses;
pub use strata::Strata;

use crate::Settings;
use crate::rule::Program;

pub fn all(program: Program, texts: &Texts, settings: Settings) -> Fallible<(Program, Strata)> {
    let strata = Strata::of(&program, &[], texts)?;
    let focus = |passing| {
        let Focused { program, families, posed } = alexander::focus(&program, &strata, passing, texts)?;
        let stratified = |program| Strata::of(&program, &families, texts).map(|strata| (program, strata));
        let (program, strata) = stratified(program)?;
        // A proof needs the solutions that factoring leaves out.
        let factored = (!settings.proofs).then(|| factoring::factored(&program, &strata, &posed)).flatten();
        Fallible::Ok(factored.and_then(|it| stratified(it).ok()).unwrap_or((program, strata)))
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
    if !settings.is_distributed {
        return Ok((program, strata));
    }
    placement::divide(&mut program);
    Strata::of(&program, &[], texts).map(|strata| (program, strata))
}
