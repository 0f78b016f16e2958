//! Processes that share no memory, and the messages between them. All run the same build, and trust each other.

use std::time::{Duration, Instant};

/// The command itself uses this channel. The later ones belong to the engine.
pub const CONTROL: usize = 0;

/// A group of processes that can send each other messages, as in MPI.
pub trait Communicator: Send + Sync {
    /// The number of this process, counted from 0.
    fn rank(&self) -> usize;
    fn count(&self) -> usize;
    /// It does not wait for the receiver, unless much is under way.
    fn send(&self, to: usize, channel: usize, bytes: Vec<u8>);
    /// Takes the oldest message from that rank on that channel, if one has come.
    fn receive(&self, from: usize, channel: usize) -> Option<Vec<u8>>;
}

impl std::fmt::Debug for dyn Communicator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "rank {} of {}", self.rank(), self.count())
    }
}

/// Asks again and again, at first without a pause. It oversleeps by no more than an eighth of the wait.
pub fn wait_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    const EAGER: Duration = Duration::from_micros(50);
    const LONGEST_NAP: Duration = Duration::from_millis(1);
    let started = Instant::now();
    loop {
        match poll() {
            Some(found) => return found,
            None if started.elapsed() < EAGER => std::hint::spin_loop(),
            None => std::thread::sleep((started.elapsed() / 8).min(LONGEST_NAP)),
        }
    }
}

#[derive(Default)]
pub struct Message(pub Vec<u8>);

impl Message {
    pub fn word(&mut self, word: u64) {
        self.0.extend_from_slice(&word.to_le_bytes());
    }

    pub fn numbers(&mut self, numbers: impl IntoIterator<Item = usize>) {
        numbers.into_iter().for_each(|number| self.word(number as u64));
    }

    pub fn text(&mut self, text: &str) {
        self.numbers([text.len()]);
        self.0.extend_from_slice(text.as_bytes());
    }
}

/// Reads a [`Message`] in the order in which it was written.
pub struct Reader<'m>(pub &'m [u8]);

impl<'m> Reader<'m> {
    fn take(&mut self, bytes: usize) -> &'m [u8] {
        self.0.split_off(..bytes).expect("it is read as it was written")
    }

    pub fn word(&mut self) -> u64 {
        u64::from_le_bytes(self.take(8).as_chunks().0[0])
    }

    pub fn number(&mut self) -> usize {
        self.word() as usize
    }

    pub fn numbers<const N: usize>(&mut self) -> [usize; N] {
        std::array::from_fn(|_| self.number())
    }

    pub fn text(&mut self) -> &'m str {
        let length = self.number();
        str::from_utf8(self.take(length)).expect("it is read as it was written")
    }
}
