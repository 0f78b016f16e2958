//! Cuts the lines of input into entries: commands, and sentences, which may span lines or share one.

use std::ops::Range;

use daigo_lang::Dialect;
use daigo_lang::read::{sentence_length, token_starts};

pub enum Entry {
    /// Without its colon, and with the number of its line.
    Command(String, usize),
    /// With the number of its first line.
    Sentence(String, usize),
    /// Why it is no text.
    Garbled(String),
}

#[derive(Default)]
pub struct Cutter {
    text: String,
    /// Where the next entry begins, in which line, and from where its end is still to be looked for.
    start: usize,
    line: usize,
    unseen: usize,
    pub dialect: Dialect,
}

impl Cutter {
    /// Whether a text holds only whole entries.
    pub fn is_complete(text: &str, dialect: Dialect) -> bool {
        let mut cutter = Cutter { dialect, ..Cutter::default() };
        cutter.push(text, 1);
        while cutter.next().is_some() {}
        cutter.rest().is_none()
    }

    /// Takes whole lines, once there is no entry left.
    pub fn push(&mut self, lines: &str, number: usize) {
        self.text.replace_range(..self.start, "");
        (self.unseen, self.start) = (self.unseen - self.start, 0);
        if self.text.is_empty() {
            self.line = number;
        }
        self.text += &lines.replace("\r\n", "\n").replace('\r', "\n");
        self.text.extend((!self.text.ends_with('\n')).then_some('\n'));
    }

    pub fn pending(&self) -> usize {
        self.text.len() - self.start
    }

    /// A sentence that has no full stop yet.
    pub fn rest(&mut self) -> Option<Entry> {
        let (line, text) = (self.line, self.take(self.text.len()));
        (!text.is_empty()).then(|| Entry::Sentence(text.trim_end().into(), line))
    }

    fn take(&mut self, end: usize) -> String {
        let taken = &self.text[self.start..end];
        (self.start, self.unseen, self.line) = (end, end, self.line + taken.matches('\n').count());
        taken.into()
    }

    /// How far into this part of the text a line starts like a command.
    fn command_within(&self, part: Range<usize>) -> Option<usize> {
        let is_command = |offset: &usize| {
            let (before, after) = self.text.split_at(part.start + offset);
            before.ends_with('\n') && command(after).is_some()
        };
        self.text[part.clone()]
            .contains(':')
            .then(|| token_starts(&self.text[part.clone()], self.dialect).find(is_command))?
    }

    fn first_token(&self, from: usize) -> Option<usize> {
        token_starts(&self.text[from..], self.dialect).next().map(|offset| from + offset)
    }
}

fn command(text: &str) -> Option<&str> {
    text.strip_prefix(':').filter(|rest| rest.starts_with(char::is_alphabetic))?.lines().next()
}

impl Iterator for Cutter {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        let Some(first) = self.first_token(self.start) else {
            self.take(self.text.len());
            return None;
        };
        if let Some(command) = command(&self.text[first..]).map(str::to_owned) {
            self.take(first + 1 + command.len());
            return Some(Entry::Command(command, self.line));
        }
        loop {
            let from = self.unseen;
            let length = sentence_length(&self.text[from..], self.dialect);
            // A command is obeyed even if the sentence before it lacks its full stop.
            let length = self.command_within(from..length.map_or(self.text.len(), |length| from + length)).or(length);
            let Some(length) = length else {
                self.unseen += token_starts(&self.text[from..], self.dialect).last().unwrap_or(0);
                return None;
            };
            // A separator belongs to the clause after it.
            if !matches!(self.text[first..from + length].trim_end_matches(['.', ' ']), "otherwise" | "alternatively") {
                let line = self.line;
                return Some(Entry::Sentence(self.take(from + length), line));
            }
            self.unseen += length;
        }
    }
}
