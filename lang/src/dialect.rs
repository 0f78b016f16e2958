//! The languages that share the reader and arithmetic.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Ghc,
    /// As KLIC 3.014 takes it.
    Kl1,
    Prolog,
    /// Prolog as `read_term/3` takes it, without the liberties that source files take with priorities and quotes.
    Iso,
}

impl Dialect {
    pub fn is_prolog(self) -> bool {
        matches!(self, Dialect::Prolog | Dialect::Iso)
    }
}
