//! `--trace`

use std::io::Write;
use std::sync::Arc;

use daigo_ghc::Trace;
use daigo_lang::program::Selector;

use crate::error::unusable;
use crate::{Error, Program};

/// Each line is written at once, so that it comes before any output which its event leads to.
pub fn trace(program: &Program, selectors: &[Selector]) -> Result<Trace, Error> {
    let predicates = || program.ghc().named_predicates();
    match selectors.iter().find(|one| !predicates().any(|it| one.selects(it.module, it.indicator))) {
        Some(stray) => Err(unusable(stray.unknown(predicates().map(|it| it.indicator)))),
        None => {
            let sink = Arc::new(|line: &str| daigo_host::io::stdio::stderr().write_all(line.as_bytes()).is_ok());
            Ok(Trace { selectors: selectors.into(), sink, stepper: None })
        }
    }
}
