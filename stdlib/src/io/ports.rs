//! The inputs and outputs that a run has open.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex, Weak};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::{Input, Output};
use daigo_host::resource::Resource;
use daigo_host::threads::lock;
use daigo_lang::{Atom, bytes};

use crate::state::{Console, LibraryState};
use crate::text::Text;

pub(super) static USER: LazyLock<Atom> = LazyLock::new(|| Atom::new("user"));
pub(super) static USER_ERROR: LazyLock<Atom> = LazyLock::new(|| Atom::new("user_error"));

/// What is open, by the name that the program uses.
pub struct Ports {
    pub(super) inputs: Mutex<HashMap<Atom, Arc<Input>>>,
    pub(super) outputs: Mutex<HashMap<Atom, Arc<Output>>>,
    /// The inputs that only one group has seen, and that therefore go with it.
    readers: Mutex<HashMap<Atom, Arc<Reader>>>,
    /// For each output file, the goal of the top-level that has claimed it last.
    pub(super) jobs: Mutex<HashMap<Atom, u32>>,
    pub(super) prompt: Mutex<Atom>,
    pub input: Arc<Input>,
    pub output: Arc<Output>,
    pub error: Arc<Output>,
}

struct Reader {
    library: Weak<LibraryState>,
    file: Atom,
    group: u32,
}

impl Resource for Reader {
    fn release(&self) {
        self.library.upgrade().inspect(|library| library.ports.close_input(self.file));
    }
}

impl Ports {
    pub fn new(Console { input, output, error }: Console) -> Ports {
        Ports {
            inputs: Mutex::new([(*USER, input.clone())].into()),
            outputs: Mutex::new([(*USER, output.clone()), (*USER_ERROR, error.clone())].into()),
            readers: Mutex::default(),
            jobs: Mutex::default(),
            prompt: Mutex::new(Atom::new("|: ")),
            input,
            output,
            error,
        }
    }

    pub(super) fn close_input(&self, file: Atom) {
        lock(&self.readers).remove(&file);
        lock(&self.inputs).remove(&file);
    }

    /// Waits for the files that are being written. One that fails is closed, so that its error is told once.
    pub fn flush_files(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        let mut files = lock(&self.outputs).clone();
        files.retain(|name, _| ![*USER, *USER_ERROR].contains(name));
        files
            .iter()
            .try_for_each(|(name, file)| file.finish(&give_up).inspect_err(|_| _ = lock(&self.outputs).remove(name)))
    }

    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        let outputs: Vec<_> = lock(&self.outputs).values().cloned().collect();
        outputs.iter().map(|output| output.finish(&give_up)).fold(Ok(()), Result::and)
    }
}

/// The input of this name, which is opened if need be.
pub(super) fn open_input(call: &mut Call<'_>, library: &Arc<LibraryState>, file: Atom) -> Arc<Input> {
    let (mut inputs, mut readers, group) = (lock(&library.ports.inputs), lock(&library.ports.readers), call.group());
    if let Some(input) = inputs.get(&file) {
        if readers.get(&file).is_some_and(|reader| reader.group != group) {
            readers.remove(&file);
        }
        return input.clone();
    }
    let input = library.host.input_from(&named(file));
    let reader = Arc::new(Reader { library: Arc::downgrade(library), file, group });
    inputs.insert(file, input.clone());
    readers.insert(file, reader.clone());
    drop((inputs, readers));
    call.release_file_with_group(&reader);
    input
}

/// The input or output that is open under a name.
pub(super) fn look_up<'h, T>(table: &Mutex<HashMap<Atom, Arc<T>>>, name: Atom) -> Done<'h, Arc<T>> {
    lock(table).get(&name).cloned().ok_or_else(|| Stop::error(format!("{name} has been closed")))
}

/// The name by which streams know a file.
pub(super) fn file_name<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Done<'h, Atom> {
    let name = Text::of(call, term)?;
    if is_standard(&name) { Ok(*USER) } else { call.intern(&bytes::to_text(&name)) }
}

/// The file that [`file_name`] has given this name.
pub(super) fn named(name: Atom) -> PathBuf {
    OsString::from_vec(bytes::of_text(name.name())).into()
}

/// The path of a file, whose name need not be UTF-8. `None` for standard input or output.
pub(super) fn path<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Option<PathBuf>> {
    let name = Text::of(call, term)?;
    Ok((!is_standard(&name)).then(|| OsStr::from_bytes(&name).into()))
}

/// Prolog has more names than `user` for the standard streams.
fn is_standard(name: &[u8]) -> bool {
    matches!(name, b"user" | b"user_input" | b"user_output")
}
