//! The command line of a script that starts with `#!`.
//!
//! The system runs `./script a b` as the words of that line, then the script's path, then `a b`. Nothing else tells this
//! from a command that was typed, so it is recognised by just that form.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use daigo_lang::source::FileKind;

/// More than any system reads of the line.
const LONGEST_LINE: u64 = 1024;

/// The words of this process, with `--` before the arguments if it is a script's.
pub fn command_line() -> Vec<OsString> {
    let words = Vec::from_iter(std::env::args_os());
    let mut places = (1..words.len()).take_while(|&at| words[at] != "--");
    places.find_map(|at| as_script(&words[..at], words[at].as_ref(), &words[at + 1..])).unwrap_or(words)
}

fn as_script(before: &[OsString], path: &Path, args: &[OsString]) -> Option<Vec<OsString>> {
    let ((daigo, given), line) = (before.split_first()?, first_line(path)?);
    let is_daigo = |word: &String| Path::new(word).file_name() == Path::new(daigo).file_name();
    let mut own = shlex::split(line.strip_prefix("#!")?)?;
    own.drain(..=own.iter().position(is_daigo)?);
    // Without `env -S`, all the words after the interpreter come as one.
    let is_joined = matches!(given, [all] if all.to_str().and_then(shlex::split).as_ref() == Some(&own));
    if !is_joined && !given.iter().eq(own.iter().map(OsStr::new)) {
        return None;
    }
    if own.first().is_none_or(|word| word.starts_with('-')) {
        let is_knowledge = matches!(FileKind::of(path), Some(FileKind::Prolog | FileKind::Datalog));
        own.insert(0, if is_knowledge { "query" } else { "run" }.into());
    }
    if !["run", "query"].contains(&own[0].as_str()) {
        return None;
    }
    let args = args.strip_prefix(&[OsString::from("--")]).unwrap_or(args);
    let command = [daigo.clone()].into_iter().chain(own.into_iter().map(Into::into));
    Some(command.chain([path.into(), "--".into()]).chain(args.iter().cloned()).collect())
}

/// `None` unless a shell could have run the file by this path, which then has a slash.
fn first_line(path: &Path) -> Option<String> {
    let about = path.as_os_str().as_bytes().contains(&b'/').then(|| path.metadata().ok())??;
    let file = (about.is_file() && about.permissions().mode() & 0o111 != 0).then(|| File::open(path).ok())??;
    BufReader::new(file.take(LONGEST_LINE)).lines().next()?.ok()
}
