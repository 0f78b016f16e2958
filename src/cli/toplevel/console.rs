//! Where entries come from and answers go: a person at a terminal, or a pipe.
//!
//! All input passes through the buffer that programs read, so a goal gets the lines after its own, and no more.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex};

use daigo_host::io::{Host, Input, Output, System};
use daigo_host::limits::{Interrupt, size_text};
use daigo_host::threads::{Threads, lock};

use super::complete::Vocabulary;
use super::editor::{Editor, Typed};
use super::entry::{Cutter, Entry};
use super::lines::{Screen, Showing};
use crate::Error;
use crate::cli::signals::{stop_goals_on_signals, stop_on_signals};
use crate::cli::terminal::complain;
use crate::error::trouble;

const LONGEST_ENTRY: usize = 256 << 20;

pub struct Console {
    input: Arc<Input>,
    pub output: Arc<Output>,
    cutter: Cutter,
    editor: Option<Editor>,
    screen: Option<Arc<Screen>>,
    /// That of the entry in hand. Each has its own, as a run that was abandoned must stay stopped.
    interrupt: Arc<Mutex<Interrupt>>,
    /// Whether its Ctrl-C has been answered.
    has_noticed: bool,
    /// Whether a person sees standard output.
    pub is_watched: bool,
    /// Whether nobody reads it any more.
    pub is_closed: bool,
    /// The entry that Enter alone stands for, at a terminal.
    pub repeated: Option<&'static str>,
}

impl Console {
    pub fn open() -> Result<Console, Error> {
        let (input, interrupt) = (System.input(), Arc::<Mutex<Interrupt>>::default());
        let editor = input.is_terminal.then(Editor::open).transpose().map_err(trouble)?;
        if input.is_terminal {
            let current = interrupt.clone();
            stop_goals_on_signals(move || lock(&current).raise());
        } else {
            stop_on_signals(lock(&interrupt).clone());
        }
        let (output, cutter) = (System.output(Threads::Allowed), Cutter::default());
        let is_watched = io::stdout().is_terminal() && editor.is_some();
        Ok(Console {
            screen: None,
            input,
            output,
            cutter,
            editor,
            interrupt,
            is_watched,
            has_noticed: false,
            is_closed: false,
            repeated: None,
        })
    }

    pub fn is_interactive(&self) -> bool {
        self.editor.is_some()
    }

    /// For output that may come at any time. `None` without a terminal.
    pub fn screen(&mut self) -> Option<Arc<Screen>> {
        if self.screen.is_none() {
            self.screen =
                Some(Arc::default()).filter(|screen| self.editor.as_mut().is_some_and(|it| it.attach(screen)));
        }
        self.screen.clone()
    }

    /// Says what becomes of such output during some work.
    pub fn while_showing<R>(&self, showing: Showing, work: impl FnOnce() -> R) -> R {
        self.screen.clone().unwrap_or_default().while_showing(showing, work)
    }

    pub fn interrupt(&self) -> Interrupt {
        lock(&self.interrupt).clone()
    }

    /// Whether the next entry will come without a prompt.
    pub fn has_more(&self) -> bool {
        !self.is_interactive() || self.input.has_line()
    }

    /// `None` at the end.
    pub fn next_entry(&mut self, prompt: &str, vocabulary: &Vocabulary) -> Result<Option<Entry>, Error> {
        self.has_noticed = false;
        if self.is_interactive() && self.interrupt().is_raised() {
            // Ctrl-C also stops what was pasted after the goal.
            self.cutter = Cutter::default();
            while self.input.has_line() && self.input.take_line(0, || false).is_ok() {}
            *lock(&self.interrupt) = Interrupt::default();
        }
        loop {
            self.cutter.dialect = vocabulary.dialect();
            if let Some(entry) = self.cutter.next() {
                return Ok(Some(entry));
            }
            if let Some(editor) = self.editor.as_mut().filter(|_| !self.input.has_line()) {
                let screen = self.screen.clone().unwrap_or_default();
                match screen.while_showing(Showing::AbovePrompt, || editor.read(prompt, vocabulary)).map_err(trouble)? {
                    Typed::Text(text) if let Some(entry) = self.repeated.filter(|_| text.is_empty()) => {
                        self.input.supply(&format!("{entry}\n"));
                    }
                    Typed::Text(text) => self.input.supply(&(text + "\n")),
                    Typed::Cancelled => self.cutter = Cutter::default(),
                    Typed::End => return Ok(None),
                }
                *lock(&self.interrupt) = Interrupt::default();
                continue;
            }
            let (number, line) = (self.input.line(), self.input.take_line(LONGEST_ENTRY, || false).map_err(trouble)?);
            let line = match line {
                Ok(line) => line,
                Err(message) => {
                    self.cutter = Cutter::default();
                    return Ok(Some(Entry::Garbled(message)));
                }
            };
            if line.is_empty() {
                return Ok(self.cutter.rest());
            } else if line.len() + self.cutter.pending() > LONGEST_ENTRY {
                return Err(trouble(format!("line {number}: this entry is longer than {}", size_text(LONGEST_ENTRY))));
            }
            self.cutter.push(&line, number);
        }
    }

    pub fn write(&mut self, text: &str) {
        let interrupt = self.interrupt();
        self.is_closed |= !self.output.write_when_room(text, || interrupt.is_raised()) && !interrupt.is_raised();
    }

    /// For a person only, and so never among the answers.
    pub fn tell(&mut self, remark: &str) {
        if self.is_interactive() {
            let _ = self.flush();
            complain(&format!("{remark}\n"));
        }
    }

    /// Waits until all is written, or drops it after Ctrl-C.
    pub fn flush(&mut self) -> Result<(), Error> {
        let interrupt = self.interrupt();
        let written = self.output.finish(|| interrupt.is_raised());
        if interrupt.is_raised() && self.is_interactive() {
            self.abandon_output();
        }
        written.inspect_err(|_| self.is_closed = true).map_err(trouble)
    }

    fn abandon_output(&mut self) {
        self.output.discard();
        // The terminal has echoed ^C.
        if !std::mem::replace(&mut self.has_noticed, true) {
            complain("\n");
        }
    }

    /// After a goal: takes back the keyboard, and ends the line that its output has left open.
    pub fn resume(&mut self) {
        self.input.reclaim();
        let is_interrupted = self.is_interactive() && self.interrupt().is_raised();
        if is_interrupted {
            self.abandon_output();
        }
        if self.output.end_line() && !(is_interrupted && self.is_watched) {
            self.write("\n");
        }
    }
}
