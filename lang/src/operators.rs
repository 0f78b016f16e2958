//! The operator table, which the reader and the writer both follow.

use std::path::Path;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::source::dialect_of;
use crate::{Atom, Dialect, atom};

/// The priority of a whole clause.
pub const MAX_PRIORITY: u16 = 1200;

/// The highest priority of an argument, or of an element of a list.
pub const ARGUMENT: u16 = 999;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fixity {
    Prefix,
    Infix,
    Postfix,
}

/// An operator's priority, and the highest that its left and right operands may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Operator {
    pub priority: u16,
    pub left: u16,
    pub right: u16,
}

#[derive(Clone, Debug, Default)]
pub struct Operators {
    table: FxHashMap<(Atom, Fixity), Operator>,
    /// Which tokens and literals go with them.
    pub dialect: Dialect,
    pub double_quotes: DoubleQuotes,
}

/// What `"text"` reads as.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DoubleQuotes {
    #[default]
    Codes,
    Chars,
    Atom,
    /// Only in GHC, as Prolog has no strings.
    String,
}

impl DoubleQuotes {
    /// The meaning of a value of Prolog's flag `double_quotes`.
    pub fn named(name: &str) -> Option<DoubleQuotes> {
        match name {
            "codes" => Some(DoubleQuotes::Codes),
            "chars" => Some(DoubleQuotes::Chars),
            "atom" | "string" => Some(DoubleQuotes::Atom),
            _ => None,
        }
    }
}

/// ISO's table, and GHC's `|`, `:=`, `:` and `@`.
const GHC: &[(u16, &str, &str)] = &[
    (1200, "xfx", ":- -->"),
    (1200, "fx", ":- ?-"),
    (1105, "xfy", "|"),
    (1100, "xfy", ";"),
    (1050, "xfy", "->"),
    (1000, "xfy", ","),
    (900, "fy", r"\+"),
    (800, "yfx", "@"),
    (700, "xfx", r"= \= == \== @< @> @=< @>= =.. is := =:= =\= < > =< >="),
    (500, "yfx", r"+ - /\ \/ xor"),
    (400, "yfx", "* / // rem mod div << >>"),
    (200, "xfx", "**"),
    (200, "xfy", "^ :"),
    (200, "fy", r"- + \"),
];

/// KLIC's, with those that only its forerunner on PIMOS gave a meaning.
const KL1: &[(u16, &str, &str)] = &[
    (1200, "xfx", ":- -->"),
    (1200, "fx", ":- ?-"),
    (1150, "fx", "mode public implicit local_implicit with_macro"),
    (1100, "xfy", "; |"),
    (1050, "xfy", "->"),
    (1000, "xfy", ","),
    (900, "fy", r"\+ spy nospy"),
    (800, "xfy", ":"),
    (700, "xfy", "@"),
    (700, "xfx", r"= \= == \== @< @> @=< @>= =.. is := =:= =\= < > =< >="),
    (700, "xfx", "<= => <== <<= += -= *= /= $+= $-= $*= $/="),
    (700, "xfx", r"$:= $=:= $=\= $< $> $=< $>= $<= $$:= $$=:= $$=\= $$< $$> $$=< $$>= $$<= &< &> &=< &>= &<="),
    (500, "yfx", r"+ - /\ \/ xor"),
    (500, "fx", "+ -"),
    (400, "yfx", "* / // << >>"),
    (300, "xfx", "mod"),
    (300, "xfy", "**"),
    (300, "fy", "~ $~"),
    (200, "xfy", "^"),
    (200, "fx", "&"),
    (150, "xf", "++ --"),
    (100, "xfx", "#"),
    (100, "fx", "#"),
    (90, "xfx", "::"),
    (80, "fx", "module"),
];

/// Prefix operators only at the start of a directive, so that elsewhere these common words are plain atoms.
pub const DIRECTIVE_WORDS: &[&str] = &[
    "module",
    "mode",
    "meta_predicate",
    "native",
    "function",
    "test",
    "with",
    "dynamic",
    "discontiguous",
    "multifile",
    "initialization",
    "table",
];
pub const DIRECTIVE: Operator = Operator { priority: 1150, left: 0, right: 1149 };

impl Operators {
    fn of_rows(dialect: Dialect, rows: &[(u16, &str, &str)]) -> Operators {
        let mut table = FxHashMap::default();
        for &(priority, kind, names) in rows {
            let (fixity, operator) = parse_kind(priority, kind).expect("the table's kinds are valid");
            table.extend(names.split(' ').map(|name| ((Atom::new(name), fixity), operator)));
        }
        Operators { table, dialect, double_quotes: DoubleQuotes::Codes }
    }

    pub fn ghc() -> &'static Operators {
        static TABLE: LazyLock<Operators> = LazyLock::new(|| Operators::of_rows(Dialect::Ghc, GHC));
        &TABLE
    }

    pub fn kl1() -> &'static Operators {
        static TABLE: LazyLock<Operators> = LazyLock::new(|| Operators::of_rows(Dialect::Kl1, KL1));
        &TABLE
    }

    /// The table of a knowledge base, where `<=` compares as in the constraints of Kitakami and Yokota.
    pub fn prolog() -> &'static Operators {
        static TABLE: LazyLock<Operators> = LazyLock::new(|| {
            let mut table = Operators::of_rows(Dialect::Prolog, GHC);
            for name in ["<=", "=@=", r"\=@="] {
                table.declare(700, "xfx", Atom::new(name)).expect("the name is free");
            }
            table
        });
        &TABLE
    }

    /// The operators that a GHC program with this name starts with.
    pub fn of_file(path: &Path) -> &'static Operators {
        if dialect_of(path) == Dialect::Kl1 { Operators::kl1() } else { Operators::ghc() }
    }

    pub fn get(&self, name: Atom, fixity: Fixity) -> Option<Operator> {
        self.table.get(&(name, fixity)).copied()
    }

    pub fn contains(&self, name: Atom) -> bool {
        [Fixity::Prefix, Fixity::Infix, Fixity::Postfix].iter().any(|&fixity| self.get(name, fixity).is_some())
    }

    /// The priority, kind and name of each, as `op/3` takes them.
    pub fn all(&self) -> impl Iterator<Item = (u16, String, Atom)> {
        self.table.iter().map(|(&(name, fixity), it)| {
            let [left, right] = [it.left, it.right].map(|most| if most == it.priority { "y" } else { "x" });
            let kind = match fixity {
                Fixity::Prefix => ["", "f", right],
                Fixity::Infix => [left, "f", right],
                Fixity::Postfix => [left, "f", ""],
            };
            (it.priority, kind.concat(), name)
        })
    }

    /// Removes all that can be removed.
    pub fn clear(&mut self) {
        self.table.retain(|(name, _), _| matches!(*name, atom::COMMA | atom::BAR));
    }

    /// Does what `op/3` does. Priority 0 removes the operator.
    pub fn declare(&mut self, priority: i64, kind: &str, name: Atom) -> Result<(), &'static str> {
        let priority = u16::try_from(priority).ok().filter(|&priority| priority <= MAX_PRIORITY);
        let priority = priority.ok_or("a priority lies between 0 and 1200")?;
        let (fixity, operator) = parse_kind(priority, kind).ok_or("the kinds are xfx, xfy, yfx, fx, fy, xf and yf")?;
        if name == atom::BAR && self.dialect.is_prolog() {
            if fixity != Fixity::Infix || (1..=1000).contains(&priority) {
                return Err("`|` can only be an infix operator, with a priority above 1000");
            }
        } else if matches!(name, atom::COMMA | atom::BAR | atom::NIL | atom::CURLY) {
            return Err("`,`, `|`, `[]` and `{}` cannot be redeclared");
        }
        let rival = match fixity {
            Fixity::Prefix => None,
            Fixity::Infix => self.get(name, Fixity::Postfix),
            Fixity::Postfix => self.get(name, Fixity::Infix),
        };
        if priority == 0 {
            self.table.remove(&(name, fixity));
        } else if rival.is_some() {
            return Err("a name cannot be both an infix and a postfix operator");
        } else {
            self.table.insert((name, fixity), operator);
        }
        Ok(())
    }
}

fn parse_kind(priority: u16, kind: &str) -> Option<(Fixity, Operator)> {
    let fixity = match kind {
        "fx" | "fy" => Fixity::Prefix,
        "xfx" | "xfy" | "yfx" => Fixity::Infix,
        "xf" | "yf" => Fixity::Postfix,
        _ => return None,
    };
    let limit = |associates: bool| if associates { priority } else { priority.saturating_sub(1) };
    Some((fixity, Operator { priority, left: limit(kind.starts_with('y')), right: limit(kind.ends_with('y')) }))
}
