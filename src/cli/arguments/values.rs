//! The values that options take.

use std::fmt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::Duration;

use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use daigo_lang::source::FileKind;

use crate::engine::Ability;
use crate::{Engine, Mode, Options, Solver};

#[doc(hidden)]
impl ValueEnum for Mode {
    fn value_variants<'a>() -> &'a [Mode] {
        &Mode::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.engine().name).help(self.engine().summary))
    }
}

impl Mode {
    /// The one that these files are for.
    pub(crate) fn of(files: &[PathBuf]) -> Mode {
        let has_datalog = files.iter().any(|path| FileKind::of(path) == Some(FileKind::Datalog));
        if has_datalog { Mode::Saturate } else { Mode::KabuWake }
    }
}

/// What the top-level takes a goal for.
#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Ghc,
    Query(Mode),
}

impl Language {
    pub fn has(self, ability: Ability) -> bool {
        matches!(self, Language::Query(mode) if mode.has(ability))
    }

    /// Reads those that the GHC runtime runs.
    pub fn written_in_ghc() -> impl TypedValueParser<Value = Language> {
        let all = Language::value_variants().iter().filter(|&&it| it == Language::Ghc || it.has(Ability::Ghc));
        PossibleValuesParser::new(all.filter_map(ValueEnum::to_possible_value))
            .try_map(|name| Language::from_str(&name, false))
    }
}

impl ValueEnum for Language {
    fn value_variants<'a>() -> &'a [Language] {
        let modes = || Mode::value_variants().iter().copied().map(Language::Query);
        static ALL: OnceLock<Vec<Language>> = OnceLock::new();
        ALL.get_or_init(|| [Language::Ghc].into_iter().chain(modes()).collect())
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Language::Ghc => Some(PossibleValue::new("ghc").help("Run goals as `daigo run` does")),
            Language::Query(mode) => mode.to_possible_value(),
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
    }
}

/// Lets an enum of the public API be the value of an option, with a name and a line of help for each variant.
macro_rules! value_enum {
    ($type:ident: $($variant:ident $name:literal $help:literal,)*) => {
        #[doc(hidden)]
        impl ValueEnum for $type {
            fn value_variants<'a>() -> &'a [$type] {
                &[$($type::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self { $($type::$variant => PossibleValue::new($name).help($help),)* })
            }
        }
    };
}

value_enum! { Solver:
    Sparse "sparse" "A sparse factorisation, for systems of any size",
    Mesh "mesh" "A GHC process for each element of the matrix, for up to 1,000 equations",
}

value_enum! { Engine:
    Auto "auto" "Bytecode, while another thread compiles what is hot",
    Bytecode "bytecode" "Bytecode only",
    Native "native" "Compile each predicate when it is first called",
}

/// How to print
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    /// One object a line
    Json,
    /// With a header row
    Csv,
    /// Each list of rows as CSV, without a header
    Grid,
}

impl Format {
    /// Reads those that suit more than the answers of a query.
    pub fn of_records() -> impl TypedValueParser<Value = Format> {
        let formats = [Format::Text, Format::Json, Format::Csv].map(|it| it.to_possible_value());
        PossibleValuesParser::new(formats.into_iter().flatten()).try_map(|name| Format::from_str(&name, false))
    }
}

/// How to print messages
#[derive(Clone, Copy, ValueEnum)]
pub enum Layout {
    /// With the source lines, on standard error
    Text,
    /// One object a line, on standard output
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power =
        ["", "K", "M", "G", "T"].iter().position(|&known| known == unit.trim_end_matches('B').trim_end_matches('I'));
    let (power, number) = power.zip(number.trim().parse::<f64>().ok()).ok_or("expected a size such as 64M or 8G")?;
    let bytes = (number * 1024f64.powi(power as i32)) as usize;
    if (1 << 20..=16 << 40).contains(&bytes) { Ok(bytes) } else { Err("expected a size from 1M to 16T") }
}

/// A forgotten name must not make the next argument, a source file, the one to be overwritten.
pub fn html_file(text: &str) -> Result<PathBuf, &'static str> {
    let is_html = [".html", ".htm"].iter().any(|extension| text.to_ascii_lowercase().ends_with(extension));
    if is_html { Ok(text.into()) } else { Err("expected the name of a file that ends in .html") }
}

pub fn limit(text: &str) -> Result<u64, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("expected a number of answers above 0")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("expected a number of seconds above 0")
}

pub fn separator(text: &str) -> Result<char, &'static str> {
    let character = if matches!(text, "tab" | "\\t") { Some('\t') } else { text.parse().ok() };
    character.filter(|&it| Options::new().separator(it).is_ok()).ok_or("expected one ASCII character, or tab")
}

pub fn encoding(text: &str) -> Result<String, &'static str> {
    let known = Options::new().encoding(text).map(|_| text.into());
    known.map_err(|_| "expected a name that the web uses, such as windows-1252, shift_jis, gbk or utf-16le")
}

pub fn parameter(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.trim().into(), value.trim().into())).ok_or("expected NAME=VALUE")
}
