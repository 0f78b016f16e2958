//! The values that `--set` gives. A model asks for each of its parameters once, with the default, which also tells
//! what names there are.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use daigo_host::settings::{misfit, one_of};
use daigo_kb::Fallible;
use daigo_lang::program::{Indicator, nearest};
use daigo_lang::{Atom, Diagnostic};

use crate::time::{Rate, Time};

pub struct Parameters<'p> {
    given: &'p [(String, String)],
    /// Each parameter that has been asked for, with its value.
    pub values: Vec<(&'static str, String)>,
}

impl<'p> Parameters<'p> {
    pub fn new(given: &'p [(String, String)]) -> Parameters<'p> {
        Parameters { given, values: Vec::new() }
    }

    /// Of several values, the last counts.
    fn text(&mut self, name: &'static str, default: &'static str) -> &'p str {
        let text = self.given.iter().rfind(|(own, _)| own == name).map_or(default, |(_, value)| value);
        self.values.push((name, text.into()));
        text
    }

    pub fn choice<T: Copy>(&mut self, name: &'static str, values: &[(&'static str, T)]) -> Fallible<T> {
        one_of(name, self.text(name, values[0].0), values)
    }

    pub fn count(&mut self, name: &'static str, default: &'static str, range: RangeInclusive<u64>) -> Fallible<u64> {
        let text = self.text(name, default);
        let help = || format!("it is a whole number from {} to {}", range.start(), range.end());
        text.parse().ok().filter(|count| range.contains(count)).ok_or_else(|| misfit(name, text).help(help()).into())
    }

    /// What a paper takes as given, and the model works out unless it is told. `kind` is a noun phrase: "a share".
    pub fn or_simulated<T: FromStr + PartialOrd + Display>(
        &mut self,
        name: &'static str,
        kind: &str,
        range: RangeInclusive<T>,
    ) -> Fallible<Option<T>> {
        const SIMULATED: &str = "simulated";
        let text = self.text(name, SIMULATED);
        match text.parse().ok().filter(|value| range.contains(value)) {
            None if text != SIMULATED => {
                let help = format!("it is {SIMULATED}, or {kind} from {} to {}", range.start(), range.end());
                Err(misfit(name, text).help(help).into())
            }
            value => Ok(value),
        }
    }

    pub fn time(&mut self, name: &'static str, default: &'static str) -> Fallible<Time> {
        self.fine_time(name, default, 1.0)
    }

    /// A time, in so many parts of a nanosecond.
    pub fn fine_time(&mut self, name: &'static str, default: &'static str, parts: f64) -> Fallible<Time> {
        let units = [("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9), ("", 1e9)];
        let help = "it is a time from 0 to 1000 s, such as 2ms, 60us or 200ns";
        let units = units.map(|(unit, size)| (unit, size * parts));
        self.quantity(name, default, &units, 0.0..=1e12 * parts, help).map(Time::from)
    }

    pub fn bytes(&mut self, name: &'static str, default: &'static str) -> Fallible<usize> {
        const UNITS: &[(&str, f64)] = &[("k", 1024.0), ("m", 1024.0 * 1024.0), ("", 1.0)];
        let help = "it is a number of bytes from 1 to 1024M, such as 512 or 4K";
        self.quantity(name, default, UNITS, 1.0..=f64::from(1 << 30), help).map(|bytes| bytes as usize)
    }

    pub fn rate(&mut self, name: &'static str, default: &'static str) -> Fallible<Rate> {
        const UNITS: &[(&str, f64)] = &[("k", 1e3), ("m", 1e6), ("g", 1e9), ("", 1.0)];
        let help = "it is a number of bytes a second from 1 to 1000G, such as 50K or 20M";
        self.quantity(name, default, UNITS, 1.0..=1e12, help).map(Rate)
    }

    fn quantity(
        &mut self,
        name: &'static str,
        default: &'static str,
        units: &[(&str, f64)],
        range: RangeInclusive<f64>,
        help: &str,
    ) -> Fallible<u64> {
        let text = self.text(name, default);
        let lower = text.to_ascii_lowercase();
        let bare = lower.trim_end_matches("/s").trim_end_matches('b');
        let read = |&(unit, size): &(&str, f64)| Some(bare.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size);
        let value = units.iter().find_map(read).filter(|value| range.contains(value));
        value.map(|value| value.round() as u64).ok_or_else(|| misfit(name, text).help(help).into())
    }

    /// Refuses a name that the model has not asked for. It must have asked for all of its own by now.
    pub fn refuse_others(&self, machine: &str) -> Fallible<()> {
        let names = Vec::from_iter(self.values.iter().map(|&(name, _)| name));
        let Some((name, _)) = self.given.iter().find(|(name, _)| !names.contains(&&name[..])) else { return Ok(()) };
        let bare = |name: &str| Indicator { name: Atom::new(name), arity: 0 };
        let guess = nearest(bare(name), names.iter().copied().map(bare));
        let guess = guess.map(|near| format!("did you mean {}? ", near.name.name()));
        let help = format!("{}It has {}", guess.unwrap_or_default(), names.join(", "));
        Err(Diagnostic::error(format!("the machine {machine} has no parameter {name:?}")).help(help).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with<T>(value: &str, read: impl Fn(&mut Parameters<'_>) -> Fallible<T>) -> Option<T> {
        read(&mut Parameters::new(&[("it".into(), value.into())])).ok()
    }

    #[test]
    fn quantities_have_units() {
        let times = [("2ms", 2_000_000), ("0.5 us", 500), ("1µs", 1000), ("200ns", 200), ("1e-3", 1_000_000), ("0", 0)];
        times.into_iter().for_each(|(text, time)| assert_eq!(with(text, |it| it.time("it", "")), Some(time)));
        for text in ["-1", "-2ms", "ms", "", "nan", "inf", "1e9", "2 minutes"] {
            assert_eq!(with(text, |it| it.time("it", "")), None, "{text}");
        }
        assert_eq!(with("4KB", |it| it.bytes("it", "")), Some(4096));
        assert_eq!(with("0", |it| it.bytes("it", "")), None);
        assert_eq!(with("20MB/s", |it| it.rate("it", "")).map(|rate| rate.time_for(4)), Some(200));
    }
}
