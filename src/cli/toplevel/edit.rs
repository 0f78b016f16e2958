//! `:edit`

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use daigo_lang::program::{Selector, in_library};
use daigo_lang::source::cannot;
use daigo_lang::{Diagnostic, Severity, Sources, Span, atom};

use super::Session;
use super::commands::{expected, selectors};
use super::help::first_clause;
use super::lines::Showing;
use super::workspace::INPUT;
use crate::Error;
use crate::cli::arguments::Language;
use crate::error::{Report, trouble, unusable};

/// A place in one of the user's files.
#[derive(Clone)]
pub struct Location {
    file: PathBuf,
    line: usize,
}

impl Location {
    fn of(span: Span, sources: &Sources) -> Option<Location> {
        let place = sources.place(span);
        Some(Location { file: place.file.into(), line: place.line }).filter(|it| it.file.is_file())
    }

    /// The first place in a file that an error of the report points at.
    pub fn of_error(Report { diagnostics, sources }: &Report) -> Option<Location> {
        let errors = diagnostics.iter().filter(|it| it.severity == Severity::Error);
        errors.flat_map(|it| &it.labels).find_map(|&(span, _)| Location::of(span, sources))
    }

    /// What tells `editor` to go there. Most take `+LINE`.
    fn arguments(&self, editor: &str) -> Vec<String> {
        // Its name must not pass for an option.
        let is_plain = !self.file.to_string_lossy().starts_with(['-', '+']);
        let (file, line) = (Path::new(if is_plain { "" } else { "." }).join(&self.file), self.line);
        let program = shlex::split(editor).and_then(|words| words.into_iter().next()).unwrap_or_default();
        match program.rsplit('/').next().unwrap_or_default() {
            "code" | "code-insiders" | "codium" => vec!["--goto".into(), format!("{}:{line}", file.display())],
            "hx" | "subl" | "zed" => vec![format!("{}:{line}", file.display())],
            _ => vec![format!("+{line}"), file.display().to_string()],
        }
    }
}

impl Session {
    pub(super) fn edit(&mut self, text: &str) -> Result<(), Error> {
        let top = |file: &Path| Location { file: file.into(), line: 1 };
        let is_source = |it: &std::ffi::OsStr| ["ghc", "kl1", "pl", "dl"].iter().any(|known| it == *known);
        if Path::new(text).extension().is_some_and(is_source) {
            self.open_editor(&top(text.as_ref()))?;
            let is_new = Path::new(text).is_file() && !self.workspace.files.iter().any(|file| file == text);
            return if is_new { self.load_files(text) } else { self.reload("") };
        }
        let location = match selectors(text)?[..] {
            [] => {
                let file = self.unloaded.iter().chain(self.workspace.files.iter().rev()).next();
                let nothing =
                    || unusable(Diagnostic::error("no file is loaded").help("name one, as in `:edit my.ghc`"));
                self.last_error.clone().or(file.map(|file| top(file))).ok_or_else(nothing)?
            }
            [selector] => self.definition(selector)?,
            _ => return Err(expected("one predicate, or a file", text)),
        };
        self.open_editor(&location)?;
        self.reload("")
    }

    /// Its first clause that is in a file. The language of the mode comes first.
    fn definition(&self, selector: Selector) -> Result<Location, Error> {
        let program = &self.workspace.program;
        let own = program.ghc().named_predicates().filter(|it| !in_library(it.module));
        let ghc = Vec::from_iter(own.filter(|it| selector.selects(it.module, it.indicator)).map(|it| it.span));
        let relations = program.knowledge.relations().filter(|&(it, _)| selector.selects(atom::MAIN, it));
        let horn = Vec::from_iter(relations.filter_map(|(_, relation)| first_clause(relation, program.sources())));
        let spans = if self.language == Language::Ghc { [ghc, horn] } else { [horn, ghc] }.concat();
        spans.iter().find_map(|&span| Location::of(span, program.sources())).ok_or_else(|| {
            let is_known = self.vocabulary().predicates().into_iter().any(|it| selector.selects(atom::MAIN, it));
            let error = Diagnostic::error(format!("{selector} is in none of your files"));
            match spans.first() {
                Some(span) if program.sources().name(span.file) == INPUT => {
                    unusable(error.help(format!("it was typed; to type it anew, first `:forget {selector}`")))
                }
                _ if is_known => unusable(error.help(format!("`:listing {selector}` prints it"))),
                _ => self.unknown(selector),
            }
        })
    }

    /// The variable is a shell's command, as it is to other tools. The location stays out of that text.
    fn open_editor(&mut self, location: &Location) -> Result<(), Error> {
        let named = ["VISUAL", "EDITOR"].into_iter().filter_map(|name| std::env::var(name).ok());
        let editor = named.into_iter().find(|it| !it.trim().is_empty()).unwrap_or("vi".into());
        self.console.flush()?;
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{editor} \"$@\""), "sh"]).args(location.arguments(&editor));
        // From a pipe, the lines that follow are the top-level's.
        command.stdin(if self.console.is_interactive() { Stdio::inherit() } else { Stdio::null() });
        let status = self
            .console
            .while_showing(Showing::Later, || command.status())
            .map_err(|cause| trouble(cannot("start", &editor, &cause)))?;
        if !status.success() {
            let error = Diagnostic::error(format!("{editor} has failed ({status}), so nothing is reloaded"));
            return Err(unusable(error.help("VISUAL or EDITOR names the editor")));
        }
        Ok(())
    }
}
