//! The languages that share the reader and arithmetic.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Ghc,
    /// As KLIC 3.014 takes it.
    Kl1,
    Prolog,
}
