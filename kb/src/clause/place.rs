//! Where a clause comes from, in one small integer.

use daigo_lang::program::Indicator;
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A GHC program made it.
    Nowhere,
    Library,
    Text {
        file: FileId,
        start: u32,
    },
    /// A store keeps no source text.
    Stored(Indicator),
}

impl Place {
    pub fn of(span: Span) -> Place {
        Place::Text { file: span.file, start: span.start }
    }

    /// `small:24 large:32 kind:2`
    #[inline]
    pub fn bits(self) -> u64 {
        let (kind, large, small) = match self {
            Place::Nowhere => (0, 0, 0),
            Place::Library => (1, 0, 0),
            Place::Text { file, start } => (2, start, file.0),
            Place::Stored(Indicator { name, arity }) => (3, name.index(), arity as u32),
        };
        u64::from(small) << 34 | u64::from(large) << 2 | kind
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Place {
        let (large, small) = ((bits >> 2) as u32, (bits >> 34) as u32 & 0xff_ffff);
        match bits & 3 {
            0 => Place::Nowhere,
            1 => Place::Library,
            2 => Place::Text { file: FileId(small), start: large },
            _ => Place::Stored(Indicator { name: Atom::from_index(large), arity: small as usize }),
        }
    }
}
