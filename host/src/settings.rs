//! The values that `--set` can give a parameter.

use daigo_lang::Diagnostic;

pub const SWITCH: &[(&str, bool)] = &[("on", true), ("off", false)];

pub fn misfit(name: &str, value: &str) -> Diagnostic {
    Diagnostic::error(format!("{name} cannot be {value:?}"))
}

pub fn one_of<T: Copy>(name: &str, value: &str, values: &[(&str, T)]) -> Result<T, Box<Diagnostic>> {
    let names = || Vec::from_iter(values.iter().map(|&(name, _)| name)).join(", ");
    let found = values.iter().find(|&&(name, _)| name == value).map(|&(_, value)| value);
    found.ok_or_else(|| misfit(name, value).help(format!("it is one of {}", names())).into())
}
