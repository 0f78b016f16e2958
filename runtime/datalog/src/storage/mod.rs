//! Relations in memory. A `table` has a part for each owner, in which a `set` removes duplicates, and an `index` for
//! each way in which actions search it.

mod dense;
mod directory;
mod distinct;
mod index;
mod set;
mod state;
mod table;

use daigo_kb::packed::Value;
pub use index::{Access, Index};
pub use table::{Cursor, Part, Table};

/// The owner of the facts that start with this value.
#[inline(always)]
pub fn owner(first: Value, owners: usize) -> usize {
    ((u64::from(first.wrapping_mul(0x85eb_ca6b)) * owners as u64) >> 32) as usize
}

/// Copies the rows for which `is_wanted` holds to the start of `buffer`, without a branch on that. Returns their words.
#[inline(always)]
pub fn select(rows: &[Value], width: usize, buffer: &mut [Value], is_wanted: impl Fn(&[Value]) -> bool) -> usize {
    let mut end = 0;
    with_width!(width = width => for row in rows.chunks_exact(width) {
        buffer[end..end + width].copy_from_slice(row);
        end += width * usize::from(is_wanted(row));
    });
    end
}

/// Evaluates `$body` in a copy of its own for each of the usual widths, in which loops over columns unroll.
macro_rules! with_width {
    ($width:ident = $value:expr => $body:expr) => {
        match $value {
            1 => $crate::storage::with_width!(@ $width 1, $body),
            2 => $crate::storage::with_width!(@ $width 2, $body),
            3 => $crate::storage::with_width!(@ $width 3, $body),
            $width => $body,
        }
    };
    (@ $width:ident $known:literal, $body:expr) => {{
        let $width: usize = $known;
        $body
    }};
}
pub(crate) use with_width;
