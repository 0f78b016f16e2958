//! Folders and files, but not their content. A worker asks the host itself, as that seldom takes long.

mod paths;
mod temporary;

use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_host::io::{About, FileType, Host, reason};
use daigo_lang::source::cannot;
use daigo_lang::{Atom, Number, Shape, TermView, atom};
pub use temporary::Temporaries;

use crate::results::{self, ok};
use crate::state::LibraryState;
use crate::text::{Kind, Text};

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("replace_result", 4, replace_result),
    Definition::new("list_folder", 2, list_folder),
    Definition::new("folder_entries", 4, folder_entries),
    Definition::new("file_info", 2, file_info),
    Definition::new("make_folder", 2, |call| {
        let (path, _) = path(call, 0)?;
        let made = call.shared::<LibraryState>().host.make_folders(&path);
        answer(call, 1, ("make", &path), made, done)
    }),
    Definition::new("rename_file", 3, |call| {
        let ((old, _), (new, _)) = (path(call, 0)?, path(call, 1)?);
        let library = call.shared::<LibraryState>();
        let renamed = library.host.rename(&old, &new).map(|()| library.temporaries.forget(&old));
        answer(call, 2, (&format!("rename {} to", old.display()), &new), renamed, done)
    }),
    Definition::new("delete_file", 2, |call| delete(call, |host, path| host.remove(path))),
    Definition::new("delete_folder", 2, |call| delete(call, |host, path| host.remove_folder(path))),
    Definition::new("delete_tree", 2, |call| delete(call, remove_tree)),
    Definition::new("temporary_file", 2, temporary::file),
    Definition::new("temporary_folder", 2, temporary::folder),
    Definition::new("join_path", 3, paths::join),
    Definition::new("split_path", 3, paths::split),
];

/// What one request to the host counts for in a time slice.
const TICKS: usize = 1024;

/// An argument as a path, with the kind of text that results are to have.
fn path<'h>(call: &Call<'h>, index: usize) -> Done<'h, (PathBuf, Kind)> {
    Text::arg(call, index).map(|text| (OsStr::from_bytes(&text).into(), text.kind()))
}

/// Binds an argument to what `make` makes of a success, or to an error that says what could not be done to which path.
fn answer<'h, T>(
    call: &mut Call<'h>,
    index: usize,
    action: (&str, &Path),
    outcome: io::Result<T>,
    make: impl FnOnce(&mut Call<'h>, T) -> Done<'h, HeapTerm<'h>>,
) -> Done<'h> {
    call.spend(TICKS);
    let result = match outcome {
        Ok(value) => make(call, value)?,
        Err(cause) => error(call, action, &cause)?,
    };
    call.answer(index, result)
}

fn done<'h>(_: &mut Call<'h>, (): ()) -> Done<'h, HeapTerm<'h>> {
    Ok(Atom::new("done").into())
}

fn error<'h>(call: &mut Call<'h>, (verb, path): (&str, &Path), cause: &io::Error) -> Done<'h, HeapTerm<'h>> {
    results::error(call, reason(cause), &cannot(verb, path.display(), cause))
}

fn name_of(kind: FileType) -> Atom {
    Atom::new(match kind {
        FileType::File => "file",
        FileType::Folder => "folder",
        FileType::Link => "link",
        FileType::Other => "other",
    })
}

fn list_folder<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (folder, kind) = path(call, 0)?;
    let listed = call.shared::<LibraryState>().host.list(&folder);
    answer(call, 1, ("list", &folder), listed, |call, entries| {
        let names = entries.keys().map(|name| kind.name(call, name.as_bytes())).collect::<Done<Vec<_>>>()?;
        let names = call.list(names.into_iter(), atom::NIL.into());
        ok(call, &[names])
    })
}

/// `folder_entries(Folder, Root, Later, Pending)` puts `Entry-Path` before `Later` for each thing in `Folder`.
fn folder_entries<'h>(call: &mut Call<'h>) -> Done<'h> {
    let ((folder, _), (_, kind)) = (path(call, 0)?, path(call, 1)?);
    let mut pending = Vec::new();
    match call.shared::<LibraryState>().host.list(&folder) {
        Ok(entries) => {
            for (name, file_type) in entries {
                let path = folder.join(name).into_os_string();
                let (shown, exact) = (kind.name(call, path.as_bytes())?, call.string(path.as_bytes())?);
                pending.push([call.compound(name_of(file_type), &[shown]), exact]);
            }
        }
        Err(cause) => pending.push([error(call, ("list", &folder), &cause)?, call.arg(0)]),
    }
    let pending = Vec::from_iter(pending.iter().map(|pair| call.compound(atom::MINUS, pair)));
    let pending = call.list(pending.into_iter(), call.arg(2));
    call.spend(TICKS);
    call.answer(3, pending)
}

fn file_info<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (path, _) = path(call, 0)?;
    let about = call.shared::<LibraryState>().host.about(&path);
    answer(call, 1, ("look at", &path), about, |call, About { file_type, size, modified }| {
        let since = modified.duration_since(SystemTime::UNIX_EPOCH);
        let seconds = since.map_or_else(|before| -before.duration().as_secs_f64(), |after| after.as_secs_f64());
        let (size, time) = (call.number(&Number::Int(size as i64)), call.number(&Number::Float(seconds)));
        ok(call, &[name_of(file_type).into(), size, time])
    })
}

fn delete<'h>(call: &mut Call<'h>, remove: fn(&dyn Host, &Path) -> io::Result<()>) -> Done<'h> {
    let ((path, _), library) = (path(call, 0)?, call.shared::<LibraryState>());
    let removed = remove(&*library.host, &path).map(|()| library.temporaries.forget(&path));
    answer(call, 1, ("delete", &path), removed, done)
}

/// As `rm` does, it refuses `/`, `.` and `..`, which are what a path becomes when a part of it is missing by mistake.
fn remove_tree(host: &dyn Host, path: &Path) -> io::Result<()> {
    match paths::parts(path.as_os_str().as_bytes()) {
        _ if path.as_os_str().is_empty() => Err(ErrorKind::NotFound.into()),
        (_, b"" | b"." | b"..") => Err(io::Error::other("the path does not end in a name")),
        // With a slash at its end, a link would be followed.
        _ => host.remove_tree(path.components().as_path()),
    }
}

/// `replace_result(Goal, Own, New, Goal1)`: `Goal1` is `Goal` with `New` in place of its last argument, `Own`.
fn replace_result<'h>(call: &mut Call<'h>) -> Done<'h> {
    let goal = call.bound(call.arg(0))?;
    let Shape::Compound { name, arity, .. } = goal.shape() else {
        return Err(call.type_error("a goal whose last argument is its result", goal));
    };
    let mut args = Vec::from_iter(goal.args());
    let own = std::mem::replace(&mut args[arity as usize - 1], call.arg(2));
    let replaced = call.compound(name, &args);
    call.answer(1, own).and_then(|()| call.answer(3, replaced))
}
