//! The files that a program was loaded from, kept so that it can be loaded again anywhere.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use daigo_host::io::{Entry, File, Files, Host, Memory, OpenMode, System, make_temporary};
use daigo_host::threads::lock;
use daigo_lang::Diagnostic;
use daigo_lang::source::cannot;

pub struct Bundle {
    /// The words of the command that built it.
    pub command: Vec<OsString>,
    pub files: Vec<Bundled>,
}

pub struct Bundled {
    /// Each path by which the loader asked for it. They are never resolved again, so links and `..` keep their meaning.
    names: Vec<OsString>,
    content: Vec<u8>,
}

impl Bundle {
    pub fn gather(command: Vec<OsString>, names: BTreeSet<PathBuf>) -> Result<Bundle, Box<Diagnostic>> {
        let mut files = BTreeMap::new();
        for name in names {
            let unfit = |cause| Diagnostic::error(cannot("build in", name.display(), &cause));
            let identity = System.canonical(&name).filter(|it| System.is_file(it));
            let identity = identity.ok_or_else(|| unfit(io::Error::other("it is not a regular file")))?;
            let content = std::fs::read(&name).map_err(unfit)?;
            files.entry(identity).or_insert(Bundled { names: Vec::new(), content }).names.push(name.into());
        }
        Ok(Bundle { command, files: files.into_values().collect() })
    }

    /// Fields, each after its length: the command, and then the names and the content of each file.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut put = |field: &[u8]| bytes.extend([&(field.len() as u64).to_le_bytes()[..], field].concat());
        let joined = |words: &[OsString]| words.join(OsStr::new("\0"));
        put(joined(&self.command).as_bytes());
        for Bundled { names, content } in &self.files {
            put(joined(names).as_bytes());
            put(content);
        }
        bytes
    }

    pub fn decode(mut bytes: &[u8]) -> io::Result<Bundle> {
        let mut field = || {
            let (length, rest) = bytes.split_first_chunk()?;
            let field;
            (field, bytes) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
            Some(field)
        };
        let words = |field: &[u8]| field.split(|&byte| byte == 0).map(|word| OsStr::from_bytes(word).into()).collect();
        let command = words(field().ok_or(ErrorKind::InvalidData)?);
        let files = std::iter::from_fn(|| Some(Bundled { names: words(field()?), content: field()?.into() })).collect();
        Ok(Bundle { command, files })
    }
}

/// The system's files, with a note of each one that is loaded.
#[derive(Debug, Default)]
pub struct Recorder(Mutex<BTreeSet<PathBuf>>);

impl Recorder {
    pub fn names(&self) -> BTreeSet<PathBuf> {
        lock(&self.0).clone()
    }
}

impl Files for Recorder {
    fn entry(&self, path: &Path) -> Option<Entry> {
        System.entry(path)
    }

    /// A loader asks this of every path, to load no file twice.
    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        lock(&self.0).insert(path.into());
        System.canonical(path)
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>> {
        System.read(path)
    }

    fn whole_input(&self, _: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        Err(Arc::new(io::Error::other("standard input cannot be built into a program")))
    }
}

/// The files of a bundle, and no others.
#[derive(Debug, Default)]
pub struct Unpacked {
    /// The path that each name has in `memory`.
    paths: BTreeMap<PathBuf, PathBuf>,
    memory: Memory,
}

impl Unpacked {
    pub fn new(files: Vec<Bundled>) -> Unpacked {
        let mut all = Unpacked::default();
        for (number, Bundled { names, content }) in files.into_iter().enumerate() {
            let path = PathBuf::from(number.to_string());
            all.memory.write_file(&path, content);
            all.paths.extend(names.into_iter().map(|name| (name.into(), path.clone())));
        }
        all
    }
}

impl Files for Unpacked {
    fn entry(&self, path: &Path) -> Option<Entry> {
        self.memory.entry(self.paths.get(path)?)
    }

    fn canonical(&self, path: &Path) -> Option<PathBuf> {
        self.paths.get(path).cloned()
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.memory.read(self.paths.get(path).ok_or(ErrorKind::NotFound)?)
    }

    fn whole_input(&self, _: u64) -> Result<Vec<u8>, Arc<io::Error>> {
        Ok(Vec::new())
    }

    /// The copy has a name only until it has been opened.
    fn with_real_file(&self, path: &Path, open: &mut dyn FnMut(&Path)) -> io::Result<()> {
        let start = std::env::temp_dir().join("daigo-");
        let (copy, mut file) = make_temporary(&start, |name| System.open(name, OpenMode::CreatePrivate))?;
        let written =
            self.read(path).and_then(|mut content| io::copy(&mut content, &mut file)).and_then(|_| file.flush());
        written.map(|()| open(&copy)).and(System.remove(&copy))
    }
}
