//! The solver of mode `clp`, if this build has one.

use std::sync::Arc;

use daigo_kb::Fallible;
use daigo_meta::{Base, Extension};

use crate::statistics::Statistics;

#[cfg(feature = "clp")]
pub fn extension(uses_mesh: bool, progress: fn(Option<&str>)) -> Fallible<Arc<dyn Extension>> {
    Ok(Arc::new(daigo_clp::Clp::new(uses_mesh, progress)))
}

#[cfg(not(feature = "clp"))]
pub fn extension(_: bool, _: fn(Option<&str>)) -> Fallible<Arc<dyn Extension>> {
    Err(daigo_lang::Diagnostic::missing_feature("constraints", "clp").into())
}

/// Adds what the solver of a run has counted.
#[cfg(feature = "clp")]
pub fn counted(all: Statistics, base: &Base) -> Statistics {
    base.extension().map(daigo_clp::Clp::statistics).into_iter().fold(all, |all, it| {
        let all = all.row("systems solved", it.systems).row("largest system", it.largest);
        all.row("factorisations", it.factorisations).time("solving", it.solving)
    })
}

#[cfg(not(feature = "clp"))]
pub fn counted(all: Statistics, _: &Base) -> Statistics {
    all
}
