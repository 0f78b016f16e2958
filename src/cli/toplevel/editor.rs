//! Line editing, with a history that is kept between runs, and single keys.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex};
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter, MatchingBracketHighlighter};
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, ColorMode, CompletionType, Config, Context};

use super::complete::Vocabulary;
use super::entry::Cutter;
use super::lines::Screen;
use crate::cli::terminal::wants_colour;

const HISTORY: usize = 1000;

pub enum Typed {
    /// Whole entries.
    Text(String),
    Cancelled,
    End,
}

pub struct Editor {
    editor: rustyline::Editor<Helper, FileHistory>,
    history: Option<PathBuf>,
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("daigo");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

fn describe(error: ReadlineError) -> String {
    format!("cannot read the terminal: {error}")
}

impl Editor {
    /// A history that cannot be read or written is only not kept.
    pub fn open() -> Result<Editor, String> {
        let config = (Config::builder().max_history_size(HISTORY).map_err(describe)?)
            .completion_type(CompletionType::List)
            .behavior(Behavior::PreferTerm)
            .color_mode(if wants_colour() { ColorMode::Enabled } else { ColorMode::Disabled });
        let (mut editor, history) = (rustyline::Editor::with_config(config.build()).map_err(describe)?, history_file());
        history.iter().for_each(|path| _ = editor.load_history(path));
        Ok(Editor { editor, history })
    }

    /// Has it show a screen's lines above the prompt. False if it cannot.
    pub fn attach(&mut self, screen: &Arc<Screen>) -> bool {
        self.editor.create_external_printer().is_ok_and(|printer| screen.feed(printer).is_ok())
    }

    pub fn read(&mut self, prompt: &str, vocabulary: &Vocabulary) -> Result<Typed, String> {
        self.editor.set_helper(Some(Helper { vocabulary: vocabulary.clone(), brackets: Default::default() }));
        let typed = self.editor.readline(prompt);
        // It must not keep a program alive that is about to be replaced.
        self.editor.set_helper(None);
        match typed {
            Ok(text) => {
                if !text.trim().is_empty() && self.editor.add_history_entry(text.trim_end()).is_ok() {
                    self.history.iter().for_each(|path| _ = self.editor.append_history(path));
                }
                Ok(Typed::Text(text))
            }
            Err(ReadlineError::Interrupted) => Ok(Typed::Cancelled),
            Err(ReadlineError::Io(cause)) if cause.kind() == std::io::ErrorKind::InvalidData => {
                crate::cli::terminal::complain("what was typed is not UTF-8\n");
                Ok(Typed::Cancelled)
            }
            Err(ReadlineError::Eof) => Ok(Typed::End),
            Err(error) => Err(describe(error)),
        }
    }
}

/// While this lives, each key arrives at once and without echo, Ctrl-C included.
pub struct Keys(Option<termios::Termios>);

impl Keys {
    pub fn listen() -> Keys {
        let before = termios::tcgetattr(rustix::stdio::stdin()).ok();
        if let Some(mut raw) = before.clone() {
            raw.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
            (raw.special_codes[SpecialCodeIndex::VMIN], raw.special_codes[SpecialCodeIndex::VTIME]) = (1, 0);
            let _ = termios::tcsetattr(rustix::stdio::stdin(), OptionalActions::Now, &raw);
        }
        Keys(before)
    }

    /// The first byte of the next key. `None` if the terminal has gone.
    pub fn next(&self) -> Option<u8> {
        let mut byte = [0];
        let count = rustix::io::retry_on_intr(|| rustix::io::read(rustix::stdio::stdin(), &mut byte)).ok()?;
        if byte[0] == 0x1b || !byte[0].is_ascii() {
            let _ = termios::tcflush(rustix::stdio::stdin(), termios::QueueSelector::IFlush);
        }
        (count > 0).then_some(byte[0])
    }
}

impl Drop for Keys {
    fn drop(&mut self) {
        self.0.iter().for_each(|before| _ = termios::tcsetattr(rustix::stdio::stdin(), OptionalActions::Now, before));
    }
}

struct Helper {
    vocabulary: Vocabulary,
    brackets: MatchingBracketHighlighter,
}

impl rustyline::Helper for Helper {}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, text: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        self.vocabulary.complete(&text[..at])
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if Cutter::is_complete(context.input(), self.vocabulary.dialect()) {
            ValidationResult::Valid(None)
        } else {
            ValidationResult::Incomplete
        })
    }
}

/// For someone who has pressed Enter and sees nothing happen.
struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "   ... up to a full stop"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Helper {
    type Hint = Reminder;

    fn hint(&self, text: &str, at: usize, _: &Context<'_>) -> Option<Reminder> {
        (at == text.len() && text.ends_with('\n') && !Cutter::is_complete(text, self.vocabulary.dialect()))
            .then_some(Reminder)
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, text: &'l str, at: usize) -> Cow<'l, str> {
        self.brackets.highlight(text, at)
    }

    fn highlight_char(&self, text: &str, at: usize, kind: CmdKind) -> bool {
        self.brackets.highlight_char(text, at, kind)
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("\x1b[2m{hint}\x1b[0m").into()
    }
}
