//! The inputs and outputs that a run has open.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::{Input, Output};
use daigo_host::threads::lock;
use daigo_lang::Atom;

pub(super) static USER: LazyLock<Atom> = LazyLock::new(|| Atom::new("user"));
pub(super) static USER_ERROR: LazyLock<Atom> = LazyLock::new(|| Atom::new("user_error"));

/// What is open, by the name that the program uses.
pub struct Ports {
    pub(super) inputs: Mutex<HashMap<Atom, Arc<Input>>>,
    pub(super) outputs: Mutex<HashMap<Atom, Arc<Output>>>,
    pub(super) prompt: Mutex<Atom>,
    pub output: Arc<Output>,
    pub error: Arc<Output>,
}

impl Ports {
    pub fn new(input: Arc<Input>, output: Arc<Output>, error: Arc<Output>) -> Ports {
        Ports {
            inputs: Mutex::new([(*USER, input)].into()),
            outputs: Mutex::new([(*USER, output.clone()), (*USER_ERROR, error.clone())].into()),
            prompt: Mutex::new(Atom::new("|: ")),
            output,
            error,
        }
    }

    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        let outputs: Vec<_> = lock(&self.outputs).values().cloned().collect();
        outputs.iter().map(|output| output.finish(&give_up)).fold(Ok(()), Result::and)
    }
}

/// The input or output that is open under a name.
pub(super) fn look_up<'h, T>(table: &Mutex<HashMap<Atom, Arc<T>>>, name: Atom) -> Done<'h, Arc<T>> {
    lock(table).get(&name).cloned().ok_or_else(|| Stop::error(format!("{name} has been closed")))
}

/// A file's name, with Prolog's other names for the standard streams.
pub(super) fn file_name<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Done<'h, Atom> {
    match crate::text::text(call, term)?.as_str() {
        "user_input" | "user_output" => Ok(*USER),
        name => call.intern(name),
    }
}

/// A line without its line break.
pub(super) fn chomp(line: &str) -> &str {
    line.strip_suffix('\n').map_or(line, |line| line.strip_suffix('\r').unwrap_or(line))
}
