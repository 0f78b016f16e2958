//! Input and output. Whatever can block happens on threads of its own, behind the buffers of `input` and `output`.

mod input;
mod keyboard;
mod lines;
mod messages;
mod output;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_lang::Atom;
pub use input::Input;
pub use messages::{BATCH, next_message};
pub use output::Output;

use crate::lock;

pub const PRIMITIVES: &[Definition] = &[
    Definition { drains: true, ..Definition::new("outstream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("instream", 1, |call| messages::serve(call, *USER)) },
    Definition { drains: true, ..Definition::new("errstream", 1, |call| messages::serve(call, *USER_ERROR)) },
    Definition::new("file_lines", 2, lines::open),
    Definition::new("more_lines", 2, lines::deliver),
];

static USER: LazyLock<Atom> = LazyLock::new(|| Atom::new("user"));
static USER_ERROR: LazyLock<Atom> = LazyLock::new(|| Atom::new("user_error"));

/// What is open, by the name that the program uses.
pub struct Ports {
    inputs: Mutex<HashMap<Atom, Arc<Input>>>,
    outputs: Mutex<HashMap<Atom, Arc<Output>>>,
    prompt: Mutex<Atom>,
    pub output: Arc<Output>,
    pub error: Arc<Output>,
}

impl Ports {
    pub fn new(output: Arc<Output>) -> Ports {
        let error = Output::new("standard error", || Ok(Box::new(daigo_host::stdio::stderr())));
        Ports {
            inputs: Mutex::new([(*USER, Input::standard())].into()),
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

/// A file's name, with Prolog's other names for the standard streams.
fn file_name<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Done<'h, Atom> {
    match crate::text::text(call, term)?.as_str() {
        "user_input" | "user_output" => Ok(*USER),
        name => call.intern(name),
    }
}
