//! The solver of mode `clp`, if this build has one, and advice for its users.

use std::sync::Arc;

use daigo_kb::Fallible;
use daigo_lang::Diagnostic;
use daigo_meta::{Base, Extension};

use crate::Mode;
use crate::engine::Ability;
use crate::statistics::Statistics;

/// Takes from a message any advice to try a mode that could not run a program of constraints.
///
/// The layers that write such advice serve several modes, and do not know which is running.
pub fn keep_to_clp(diagnostic: &mut Diagnostic) {
    let others = || Mode::ALL.into_iter().filter(|mode| !mode.has(Ability::Constraints));
    let names_other = |text: &str| others().any(|mode| text.contains(&format!("mode {}", mode.engine().name)));
    if diagnostic.help.as_deref().is_some_and(names_other) {
        diagnostic.help = diagnostic.message.contains("side effect").then(|| {
            "give results as answers, which --format prints, or to a GHC program through bagof_solve/5".into()
        });
    }
    for (_, remark) in diagnostic.labels.iter_mut().filter(|(_, remark)| names_other(remark)) {
        *remark = "mode clp does not run it".into();
    }
}

#[cfg(feature = "clp")]
pub fn extension(uses_mesh: bool, progress: fn(Option<&str>)) -> Fallible<Arc<dyn Extension>> {
    Ok(Arc::new(daigo_clp::Clp::new(uses_mesh, progress)))
}

#[cfg(not(feature = "clp"))]
pub fn extension(_: bool, _: fn(Option<&str>)) -> Fallible<Arc<dyn Extension>> {
    Err(Diagnostic::missing_feature("constraints", "clp").into())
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
