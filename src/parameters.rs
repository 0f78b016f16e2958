//! The parameters of a mode, by the names that `--set` gives them.

use daigo_lang::Diagnostic;
use daigo_prolog::pie::{Search, Select, Settings, Strategy};

const NAMES: &str = "mode pie has strategy, search, select, structure-memory and seed, and mode saturate has alexander";
const SWITCH: &[(&str, bool)] = &[("on", true), ("off", false)];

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
        "strategy" => {
            let values = [
                ("empty-self", Strategy::EmptySelf),
                ("first-self", Strategy::FirstSelf),
                ("random", Strategy::Random),
            ];
            pie.strategy = one_of(name, value, &values)?;
        }
        "search" => {
            let values = [
                ("depth-first", Search::DepthFirst),
                ("breadth-first", Search::BreadthFirst),
                ("conclusion-precedence", Search::ConclusionPrecedence),
            ];
            pie.search = one_of(name, value, &values)?;
        }
        "select" => {
            pie.select =
                one_of(name, value, &[("leftmost", Select::Leftmost), ("fewest-clauses", Select::FewestClauses)])?
        }
        "structure-memory" => pie.has_structure_memory = one_of(name, value, SWITCH)?,
        "seed" => pie.seed = value.parse().map_err(|_| misfit(name, value).help("it is a number from 0 up"))?,
        _ => {
            return Err(Diagnostic::error(format!("there is no parameter {name:?}")).help(NAMES).into());
        }
    }
    Ok("pie")
}

fn misfit(name: &str, value: &str) -> Diagnostic {
    Diagnostic::error(format!("{name} cannot be {value:?}"))
}

fn one_of<T: Copy>(name: &str, value: &str, values: &[(&str, T)]) -> Result<T, Box<Diagnostic>> {
    let names = || Vec::from_iter(values.iter().map(|&(name, _)| name)).join(", ");
    let found = values.iter().find(|&&(name, _)| name == value).map(|&(_, value)| value);
    found.ok_or_else(|| misfit(name, value).help(format!("it is one of {}", names())).into())
}
