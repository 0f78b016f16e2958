//! Loading a file: what kind it is, and its bytes as text.

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::files::{Entry, Files, NoFiles};
use super::{FileId, Sources, Span};
use crate::{Diagnostic, Dialect, bytes};

/// The size of the largest source file.
pub const MAX_BYTES: u64 = 1 << 30;
/// The name that stands for standard input, which holds a table.
pub const STANDARD_INPUT: &str = "-";
/// How `.xlsx` and `.ods` files start, and how `.xls` files do.
const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

impl Sources {
    /// Says where files are loaded from, and names the encoding of those that have no byte-order mark.
    pub fn load_from(&mut self, files: Arc<dyn Files>, encoding: Option<&'static Encoding>) {
        (self.files, self.encoding) = (Some(files), encoding);
    }

    pub fn files(&self) -> &dyn Files {
        self.files.as_deref().unwrap_or(&NoFiles)
    }

    /// Refuses a file whose extension is unknown.
    pub fn kind_of(&self, path: &Path) -> Result<FileKind, Box<Diagnostic>> {
        const UNKNOWN: &str = "it is not a .ghc or .kl1 file, nor a .pl, .dl, .csv, .tsv, .facts or .kb file";
        match FileKind::of(path) {
            Some(kind) => Ok(kind),
            // Reading it will fail, and say why.
            None if !self.files().is_file(path) => Ok(FileKind::Ghc),
            None => Err(cannot_load(path, UNKNOWN).help("the extension tells what a file is").into()),
        }
    }

    pub fn is_utf8(&self) -> bool {
        self.encoding.is_none_or(|encoding| encoding == UTF_8)
    }

    /// Adds the text of a file.
    pub fn load(&mut self, path: &Path) -> Result<FileId, Box<Diagnostic>> {
        let (name, named) = (path.to_string_lossy(), self.encoding.unwrap_or(UTF_8));
        let has_zeros = |start: &[u8]| [UTF_16LE, UTF_16BE].contains(&named) || Encoding::for_bom(start).is_some();
        let bytes = read_bytes(self.files(), path, |start| start.contains(&0) && !has_zeros(start))?;
        if WORKBOOKS.iter().any(|start| bytes.starts_with(start)) {
            return Err(cannot_load(path, "it is a spreadsheet workbook, not text")
                .help("save the sheet as CSV")
                .into());
        }
        let (text, encoding, malformed) = named.decode(&bytes);
        let (text, malformed) = match text {
            _ if self.encoding.is_none() && encoding == UTF_8 && dialect_of(path) == Dialect::Kl1 => {
                (bytes::to_text(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)), false)
            }
            // Plain UTF-8 is not copied.
            Cow::Borrowed(all) if all.len() == bytes.len() => (String::from_utf8(bytes).expect("it is valid"), false),
            text => (text.into_owned(), malformed),
        };
        let (culprit, reason, help) = if text.contains('\0') {
            ('\0', "it is a binary file, not text".into(), "if it is UTF-16, give --encoding utf-16le or utf-16be")
        } else if malformed {
            let help = "name its encoding, as in --encoding windows-1252 or --encoding shift_jis";
            (char::REPLACEMENT_CHARACTER, format!("its encoding is not {}", encoding.name()), help)
        } else {
            return Ok(self.add(&name, text));
        };
        let file =
            self.add(&name, format!("{}{}", &text[..text.find(culprit).unwrap_or(0)], char::REPLACEMENT_CHARACTER));
        let end = self.text(file).len();
        let span = Span::new(file, end - char::REPLACEMENT_CHARACTER.len_utf8()..end);
        let remark = format!("line {} has the first byte that does not fit", self.place(span).line);
        Err(cannot_load(path, &reason).at(span, remark).help(help).into())
    }
}

/// What a file holds, which its extension tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// GHC or KL1.
    Ghc,
    Prolog,
    Datalog,
    Csv,
    Tsv,
    Facts,
    Store,
}

impl FileKind {
    /// A file without an extension is a GHC script.
    pub fn of(path: &Path) -> Option<FileKind> {
        let Some(extension) = path.extension() else {
            return Some(if path == Path::new(STANDARD_INPUT) { FileKind::Csv } else { FileKind::Ghc });
        };
        Some(match &*extension.to_string_lossy().to_ascii_lowercase() {
            "ghc" | "kl1" => FileKind::Ghc,
            "pl" => FileKind::Prolog,
            "dl" => FileKind::Datalog,
            "csv" => FileKind::Csv,
            "tsv" => FileKind::Tsv,
            "facts" => FileKind::Facts,
            "kb" => FileKind::Store,
            _ => return None,
        })
    }

    pub fn is_table(self) -> bool {
        matches!(self, FileKind::Csv | FileKind::Tsv | FileKind::Facts)
    }
}

/// The dialect of a file of the kind [`FileKind::Ghc`].
pub fn dialect_of(path: &Path) -> Dialect {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("kl1")) {
        Dialect::Kl1
    } else {
        Dialect::Ghc
    }
}

pub fn cannot_load(path: &Path, reason: &str) -> Diagnostic {
    Diagnostic::error(format!("cannot load {}: {reason}", path.display()))
}

/// The content of a file, or only its start if that `is_hopeless`: a large binary file is refused without reading it.
fn read_bytes(files: &dyn Files, path: &Path, is_hopeless: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>, Box<Diagnostic>> {
    const START: u64 = 4096;
    let unreadable = |cause| cannot_load(path, &describe(&cause));
    let too_large = || Err(cannot_load(path, &format!("it is larger than {} GiB", MAX_BYTES >> 30)).into());
    if path == Path::new(STANDARD_INPUT) {
        let bytes = files.whole_input(MAX_BYTES + 1).map_err(|cause| cannot_load(path, &describe(&cause)))?;
        return if bytes.len() as u64 > MAX_BYTES { too_large() } else { Ok(bytes) };
    }
    let size = match files.entry(path) {
        Some(Entry::Folder) => return Err(cannot_load(path, "it is a folder").help("name the files in it").into()),
        Some(Entry::File { size }) => size,
        _ => 0,
    };
    let mut file = files.read(path).map_err(unreadable)?;
    if size > MAX_BYTES {
        return too_large();
    }
    let mut bytes = Vec::new();
    (&mut file).take(START).read_to_end(&mut bytes).map_err(unreadable)?;
    if !is_hopeless(&bytes) {
        bytes.reserve(size as usize);
        file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if bytes.len() as u64 > MAX_BYTES { too_large() } else { Ok(bytes) }
}

/// What went wrong, without the system's error number.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    let text = text.split(" (os error").next().unwrap_or_default();
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_lowercase).chain(characters).collect()
}

pub fn cannot(verb: &str, object: impl std::fmt::Display, cause: &io::Error) -> String {
    format!("cannot {verb} {object}: {}", describe(cause))
}
