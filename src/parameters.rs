//! The parameters of a mode, by the names that `--set` gives them.

use daigo_host::settings::{SWITCH, misfit, one_of};
use daigo_lang::Diagnostic;
use daigo_prolog::pie::{Search, Select, Settings, Strategy};

const NAMES: &str = "mode pie has strategy, search, select, structure-memory and seed, and mode saturate has alexander";

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub pie: Settings,
    pub alexander: bool,
}

impl Default for Parameters {
    fn default() -> Parameters {
        Parameters { pie: Settings::default(), alexander: true }
    }
}

/// Returns the name of the mode that has this parameter.
pub fn set(
    Parameters { pie, alexander }: &mut Parameters,
    name: &str,
    value: &str,
) -> Result<&'static str, Box<Diagnostic>> {
    match name {
        "alexander" => return one_of(name, value, SWITCH).map(|is_on| *alexander = is_on).map(|()| "saturate"),
        "strategy" => pie.strategy = one_of(name, value, Strategy::NAMES)?,
        "search" => pie.search = one_of(name, value, Search::NAMES)?,
        "select" => pie.select = one_of(name, value, Select::NAMES)?,
        "structure-memory" => pie.has_structure_memory = one_of(name, value, SWITCH)?,
        "seed" => pie.seed = value.parse().map_err(|_| misfit(name, value).help("it is a number from 0 up"))?,
        _ => return Err(Diagnostic::error(format!("there is no parameter {name:?}")).help(NAMES).into()),
    }
    Ok("pie")
}
