//! The streams that are open, by number and by alias.

mod console;
mod stream;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub use console::{Console, Silence};
use daigo_host::ledger::Ledger;
use daigo_host::threads::lock;
use daigo_lang::Atom;
pub use stream::{AtEnd, Device, Stream};

use crate::fault::Done;

const INPUT: usize = 0;
const OUTPUT: usize = 1;
const ERROR: usize = 2;

pub struct Streams {
    /// Each stream has its own lock, as reading may block for good.
    pub open: BTreeMap<usize, Arc<Mutex<Stream>>>,
    pub aliases: Vec<(Atom, usize)>,
    pub input: usize,
    pub output: usize,
    next: usize,
    ledger: Ledger,
}

impl Streams {
    pub fn new(console: Arc<dyn Console>, ledger: Ledger) -> Streams {
        let aliases = [("user_input", INPUT), ("user_output", OUTPUT), ("user_error", ERROR)];
        let aliases = aliases.map(|(name, number)| (Atom::new(name), number)).into();
        let mut streams = Streams { open: BTreeMap::new(), aliases, input: INPUT, output: OUTPUT, next: INPUT, ledger };
        for device in [Device::Keyboard, Device::Screen, Device::Errors] {
            streams.add(Stream { device: device(console.clone()), at_end: AtEnd::Reset, ..Stream::default() });
        }
        streams
    }

    pub fn add(&mut self, mut stream: Stream) -> usize {
        stream.reserve_in(&self.ledger);
        self.open.insert(self.next, Arc::new(Mutex::new(stream)));
        self.next += 1;
        self.next - 1
    }

    pub fn aliased(&self, alias: Atom) -> Option<usize> {
        self.aliases.iter().find(|&&(name, _)| name == alias).map(|&(_, number)| number)
    }

    /// The standard streams stay open.
    pub fn close(&mut self, number: usize) {
        if number > ERROR {
            self.open.remove(&number);
            self.aliases.retain(|&(_, aliased)| aliased != number);
            self.input = if self.input == number { INPUT } else { self.input };
            self.output = if self.output == number { OUTPUT } else { self.output };
        }
    }

    /// Writes out the files once a goal has ended, and forgets any output that the goal was capturing.
    pub fn settle(&mut self) -> Done<()> {
        let is_captured =
            |stream: &Mutex<Stream>| stream.try_lock().is_ok_and(|it| matches!(it.device, Device::Memory(_)));
        if self.open.get(&self.output).is_some_and(|stream| is_captured(stream)) {
            self.close(self.output);
        }
        let files = self.open.range(ERROR + 1..).filter_map(|(_, stream)| stream.try_lock().ok());
        // One that cannot be written must not cost the others their contents.
        files.map(|mut stream| stream.flush()).fold(Ok(()), Result::and)
    }

    pub fn warn(&self, message: &str) -> Done<()> {
        lock(&self.open[&ERROR]).write(format!("warning: {message}\n").as_bytes(), usize::MAX)
    }

    /// Notes that the caller has ended the line of standard output.
    pub fn start_line(&self) {
        lock(&self.open[&OUTPUT]).column = 0;
    }
}
