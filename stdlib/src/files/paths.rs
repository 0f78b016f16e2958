//! Paths as text.

use daigo_ghc::primitive::{Call, Done};

use crate::text::Text;

fn without_last_slashes(path: &[u8]) -> &[u8] {
    &path[..path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1)]
}

/// The folder and the last name. The root has no name.
pub fn parts(path: &[u8]) -> (&[u8], &[u8]) {
    let trimmed = without_last_slashes(path);
    let (folder, name) = trimmed.split_at(trimmed.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1));
    match without_last_slashes(folder) {
        [] if path.starts_with(b"/") => (b"/", name),
        [] => (b".", name),
        folder => (folder, name),
    }
}

pub fn join<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (folder, name) = (Text::arg(call, 0)?, Text::arg(call, 1)?);
    let relative = &name[name.iter().take_while(|&&byte| byte == b'/').count()..];
    let path =
        if folder.is_empty() { relative.into() } else { [without_last_slashes(&folder), b"/", relative].concat() };
    let kind = if name.term.is_string() { name.kind() } else { folder.kind() };
    kind.make(call, &path).and_then(|path| call.answer(2, path))
}

pub fn split<'h>(call: &mut Call<'h>) -> Done<'h> {
    let path = Text::arg(call, 0)?;
    let (folder, name) = parts(&path);
    let (folder, name) = (path.kind().make(call, folder)?, path.kind().make(call, name)?);
    call.answer(1, folder).and_then(|()| call.answer(2, name))
}
