//! Standard output and error.

use std::cell::OnceCell;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use daigo_host::io::stdio;
use daigo_host::threads::lock;
use daigo_lang::source::cannot;
use indicatif::{ProgressBar, ProgressStyle};

use crate::Error;
use crate::error::{Report, trouble};

static IS_MUTE: AtomicBool = AtomicBool::new(false);

pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|it| it != "dumb")
}

pub fn show(report: &Report) {
    complain(&report.render(has_colour()));
}

/// Like [`show`], but folds nothing.
pub fn list(report: &Report) {
    let colour = has_colour();
    report.diagnostics.iter().for_each(|diagnostic| complain(&diagnostic.render(&report.sources, colour)));
}

pub fn has_colour() -> bool {
    io::stderr().is_terminal() && wants_colour()
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Writes to standard error. If that is closed, there is nobody to tell.
pub fn complain(text: &str) {
    if !IS_MUTE.load(Relaxed) {
        let _ = stdio::stderr().write_all(text.as_bytes());
    }
}

/// Silences a rank that leaves its messages to another.
pub fn mute() {
    IS_MUTE.store(true, Relaxed);
}

/// Writes standard output. A reader that has gone is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut out = BufWriter::new(stdio::stdout());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(trouble(cannot("write", "standard output", &cause)))
        }
        _ => Ok(()),
    }
}

/// Shows one line about a run, if standard error is a terminal, or takes it away.
pub fn status(text: Option<&str>) {
    static LINE: Mutex<Option<ProgressBar>> = Mutex::new(None);
    let new = || ProgressBar::no_length().with_style(style("{elapsed} {wide_msg}"));
    match text {
        Some(text) => lock(&LINE).get_or_insert_with(new).set_message(text.replace(char::is_control, " ")),
        None => lock(&LINE).take().iter().for_each(ProgressBar::finish_and_clear),
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
}

/// A bar that appears once the work has taken a while, and only if standard error is a terminal.
pub struct Progress {
    started: Instant,
    bar: OnceCell<ProgressBar>,
}

impl Default for Progress {
    fn default() -> Progress {
        Progress { started: Instant::now(), bar: OnceCell::new() }
    }
}

impl Progress {
    pub fn show(&self, subject: &str, done: usize, total: usize) {
        const DELAY: Duration = Duration::from_millis(250);
        if self.started.elapsed() < DELAY {
            return;
        }
        let bar =
            self.bar.get_or_init(|| ProgressBar::no_length().with_style(style("{msg} [{wide_bar}] {percent:>3}%")));
        if bar.length() != Some(total as u64) || bar.message() != subject {
            bar.set_length(total as u64);
            bar.set_message(subject.to_owned());
        }
        bar.set_position(done as u64);
    }

    pub fn clear(&self) {
        self.bar.get().filter(|bar| !bar.is_finished()).into_iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
