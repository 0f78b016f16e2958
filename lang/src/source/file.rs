//! Files: what they hold, and their bytes as text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::{FileId, Sources, Span};
use crate::{Diagnostic, Dialect, bytes};

/// The largest source file.
pub const MAX_BYTES: u64 = 1 << 30;

impl Sources {
    /// Adds the text of a file.
    pub fn load(&mut self, path: &Path) -> Result<FileId, Box<Diagnostic>> {
        let name = path.to_string_lossy();
        let bytes = read_bytes(path, |start| start.contains(&0) && Encoding::for_bom(start).is_none())?;
        let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
        let (text, malformed) = match encoding == UTF_8 && dialect_of(path) == Dialect::Kl1 {
            true => (bytes::to_text(&bytes[mark..]), false),
            false => decode(bytes, encoding, mark),
        };
        let (reason, remark, help) = if text.contains('\0') {
            let help = "if it is UTF-16 without a byte-order mark, save it as UTF-8";
            ("it is a binary file, not text", "the first byte that is not text", help)
        } else if malformed {
            let help = "save it as UTF-8, or convert it with iconv";
            ("its encoding is not UTF-8", "the first character in another encoding", help)
        } else {
            return Ok(self.add(&name, text));
        };
        let before = &text[..text.find(['\0', char::REPLACEMENT_CHARACTER]).unwrap_or(0)];
        let file = self.add(&name, format!("{before}{}", char::REPLACEMENT_CHARACTER));
        let end = self.text(file).len();
        let span = Span::new(file, end - char::REPLACEMENT_CHARACTER.len_utf8()..end);
        Err(cannot_load(path, reason).at(span, remark).help(help).into())
    }
}

/// What a file holds, which its extension tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// In either dialect.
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
    pub fn of(path: &Path) -> Result<FileKind, Box<Diagnostic>> {
        let Some(extension) = path.extension() else { return Ok(FileKind::Ghc) };
        Ok(match &*extension.to_string_lossy().to_ascii_lowercase() {
            "ghc" | "kl1" => FileKind::Ghc,
            "pl" => FileKind::Prolog,
            "dl" => FileKind::Datalog,
            "csv" => FileKind::Csv,
            "tsv" => FileKind::Tsv,
            "facts" => FileKind::Facts,
            "kb" => FileKind::Store,
            // Reading it will fail, and say why.
            _ if !path.is_file() => FileKind::Ghc,
            _ => {
                let error =
                    cannot_load(path, "it is not a .ghc or .kl1 file, nor a .pl, .dl, .csv, .tsv, .facts or .kb file");
                return Err(error.help("the extension tells what a file is").into());
            }
        })
    }
}

/// Of a [`FileKind::Ghc`].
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
pub fn read_bytes(path: &Path, is_hopeless: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>, Box<Diagnostic>> {
    const START: u64 = 4096;
    let unreadable = |cause| cannot_load(path, &describe(&cause));
    let too_large = || Err(cannot_load(path, &format!("it is larger than {} GiB", MAX_BYTES >> 30)).into());
    if path.is_dir() {
        return Err(cannot_load(path, "it is a folder").help("name the files in it").into());
    }
    let mut file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_or(0, |about| about.len());
    if size > MAX_BYTES {
        return too_large();
    }
    let mut bytes = Vec::new();
    file.by_ref().take(START).read_to_end(&mut bytes).map_err(unreadable)?;
    if !is_hopeless(&bytes) {
        bytes.reserve(size as usize);
        file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if bytes.len() as u64 > MAX_BYTES { too_large() } else { Ok(bytes) }
}

/// The text after a byte-order mark, and whether some of it is not in this encoding. Plain UTF-8 is not copied.
pub fn decode(bytes: Vec<u8>, encoding: &'static Encoding, mark: usize) -> (String, bool) {
    let bytes = match String::from_utf8(bytes) {
        Ok(text) if encoding == UTF_8 && mark == 0 => return (text, false),
        Ok(text) => text.into_bytes(),
        Err(error) => error.into_bytes(),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    (text.into_owned(), malformed)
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
