//! The output of the background. It goes out in whole lines, which a terminal shows above the prompt.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use daigo_host::io::Output;
use daigo_host::threads::{Threads, lock};
use memchr::memrchr;
use rustyline::ExternalPrinter;

use crate::cli::terminal::complain;

/// A line that is longer goes out in parts.
const LONGEST: usize = 64 << 10;

/// What becomes of lines for the terminal.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Showing {
    #[default]
    AtOnce,
    AbovePrompt,
    /// They wait, as another program has the terminal.
    Later,
    /// Only [`Screen::drop_flood`] does that.
    Never,
}

/// The terminal, as the background shares it with the top-level.
#[derive(Default)]
pub struct Screen {
    /// With the lines that the line editor is to get next.
    state: Mutex<(Showing, String)>,
    changed: Condvar,
}

impl Screen {
    /// The line editor takes lines only at a prompt, and may leave their sender blocked until the next. So that is a
    /// thread of its own.
    pub fn feed(self: &Arc<Screen>, mut editor: impl ExternalPrinter + Send + 'static) -> Result<(), String> {
        let screen = self.clone();
        Threads::Allowed.spawn("screen", move || while editor.print(screen.next_lines()).is_ok() {})
    }

    fn next_lines(&self) -> String {
        let waited = self.changed.wait_while(lock(&self.state), |(_, lines)| lines.is_empty());
        let lines = std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).1);
        self.changed.notify_all();
        lines
    }

    pub fn while_showing<R>(&self, showing: Showing, work: impl FnOnce() -> R) -> R {
        lock(&self.state).0 = showing;
        let result = work();
        let mut state = lock(&self.state);
        complain(&std::mem::take(&mut *state).1);
        self.changed.notify_all();
        result
    }

    /// Drops lines for as long as they come without a pause.
    pub fn drop_flood(&self) {
        const PAUSE: Duration = Duration::from_millis(250);
        const LONGEST: Duration = Duration::from_secs(10);
        let began = Instant::now();
        let is_quiet =
            || self.changed.wait_timeout(lock(&self.state), PAUSE).is_ok_and(|(_, waited)| waited.timed_out());
        self.while_showing(Showing::Never, || while !is_quiet() && began.elapsed() < LONGEST {});
    }

    fn show(&self, lines: &[u8], terminal: &mut dyn Write) -> io::Result<()> {
        let must_wait = |(showing, waiting): &mut (Showing, String)| *showing == Showing::Later || !waiting.is_empty();
        let mut state = self.changed.wait_while(lock(&self.state), must_wait).unwrap_or_else(PoisonError::into_inner);
        match state.0 {
            Showing::AtOnce => return terminal.write_all(lines).and_then(|()| terminal.flush()),
            Showing::AbovePrompt => state.1 = String::from_utf8_lossy(lines).into(),
            Showing::Later | Showing::Never => {}
        }
        self.changed.notify_all();
        Ok(())
    }
}

struct Lines<W> {
    /// The start of a line.
    pending: Vec<u8>,
    sink: W,
    /// `None` unless the sink is the terminal.
    screen: Option<Arc<Screen>>,
}

pub fn output(name: &str, sink: impl Write + Send + 'static, screen: Option<Arc<Screen>>) -> Arc<Output> {
    let is_terminal = screen.is_some();
    Output::new(name, Box::new(Lines { pending: Vec::new(), sink, screen }), is_terminal, Threads::Allowed)
}

impl<W: Write> Write for Lines<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let whole = memrchr(b'\n', bytes).map(|end| self.pending.len() + end + 1);
        self.pending.extend_from_slice(bytes);
        if let Some(length) = whole.or(Some(self.pending.len()).filter(|&length| length > LONGEST)) {
            let lines = self.pending.drain(..length);
            match &self.screen {
                Some(screen) => screen.show(lines.as_slice(), &mut self.sink)?,
                None => self.sink.write_all(lines.as_slice())?,
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
