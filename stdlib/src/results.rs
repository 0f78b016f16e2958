//! The results of a goal that the world outside can refuse.

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_lang::{Atom, atom};

pub fn ok<'h>(call: &mut Call<'h>, values: &[HeapTerm<'h>]) -> Done<'h, HeapTerm<'h>> {
    Ok(call.compound(named!("ok"), values))
}

/// `error(Reason, Message)`. The message is a string, since atoms are never freed.
pub fn error<'h>(call: &mut Call<'h>, reason: &str, message: &str) -> Done<'h, HeapTerm<'h>> {
    let message = call.string(message.as_bytes())?;
    Ok(call.compound(atom::ERROR, &[Atom::new(reason).into(), message]))
}
