//! The output of the background. It goes out in whole lines, which a terminal shows above the prompt.

use std::io::{self, Write};
use std::sync::Arc;

use daigo_host::io::Output;
use daigo_host::threads::Threads;
use memchr::memrchr;
use rustyline::ExternalPrinter;

/// A line that is longer goes out in parts.
const LONGEST: usize = 64 << 10;

pub type Printer = Box<dyn ExternalPrinter + Send>;

struct Lines {
    /// The start of a line.
    pending: Vec<u8>,
    printer: Option<Printer>,
    /// Where lines go without one.
    plain: Box<dyn Write + Send>,
}

pub fn output(name: &str, printer: Option<Printer>, plain: Box<dyn Write + Send>) -> Arc<Output> {
    let is_terminal = printer.is_some();
    Output::new(name, Box::new(Lines { pending: Vec::new(), printer, plain }), is_terminal, Threads::Allowed)
}

impl Write for Lines {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let whole = memrchr(b'\n', bytes).map(|end| self.pending.len() + end + 1);
        self.pending.extend_from_slice(bytes);
        if let Some(length) = whole.or(Some(self.pending.len()).filter(|&length| length > LONGEST)) {
            let lines = self.pending.drain(..length);
            match &mut self.printer {
                Some(printer) => {
                    printer.print(String::from_utf8_lossy(lines.as_slice()).into()).map_err(io::Error::other)?
                }
                None => self.plain.write_all(lines.as_slice())?,
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.plain.flush()
    }
}
