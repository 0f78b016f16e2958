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

#[cfg(test)]
mod tests {
    use super::Parameters;

    fn with<T>(value: &str, read: impl Fn(&mut Parameters<'_>) -> daigo_kb::Result<T, Box<Diagnostic>>) -> Option<T> {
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
