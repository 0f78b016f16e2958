//! `daigo manual` and `daigo completions`: both are made from the command line's grammar.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::arguments::Arguments;
use super::terminal::print;
use super::toplevel::COMMANDS;
use crate::Error;

pub fn completions(shell: Shell) -> Result<(), Error> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "daigo", &mut script);
    let mut script = String::from_utf8_lossy(&script).into_owned();
    if shell == Shell::Zsh {
        // The generator expects a file and then a command, but the first word is either the one or the other.
        let lines = script.lines().filter(|line| !line.starts_with("'::files -- ") || !line.contains("top-level"));
        script = (lines.map(|line| format!("{line}\n")).collect::<String>().replace("$line[2]", "$line[1]"))
            // With two colons, no option could follow a file.
            .replace("'*::files -- ", "'*:files -- ")
            .replacen(":_daigo_commands\"", ":{_daigo_commands; _files}\"", 1)
            .replacen("\n            (run)", "\n            (*.*) _files ;;\n            (run)", 1);
    }
    print(|out| out.write_all(script.as_bytes()))
}

/// One page, with a section for each command.
pub fn manual() -> Result<(), Error> {
    let mut root = Arguments::command().disable_help_subcommand(true);
    root.build();
    let page = Man::new(root.clone());
    print(|out| {
        page.render_title(out)?;
        page.render_name_section(out)?;
        append(out, &synopsis(&root), ".SH")?;
        page.render_description_section(out)?;
        page.render_options_section(out)?;
        let mut commands = Roff::new();
        commands.control("SH", ["COMMANDS OF THE TOP-LEVEL"]);
        for command in COMMANDS {
            commands.control("TP", []).text([bold(command.form())]).text([roman(command.meaning)]);
        }
        append(out, &commands.render(), ".SH")?;
        root.get_subcommands().try_for_each(|command| section(out, command))?;
        let statuses = root.get_after_help().map(ToString::to_string).unwrap_or_default();
        append(out, &Roff::new().control("SH", ["EXIT STATUS"]).text([roman(statuses)]).render(), ".SH")
    })
}

/// As `--help` has it, with the values of the options that are required.
fn synopsis(command: &clap::Command) -> String {
    let (usage, mut synopsis) = (command.clone().render_usage().to_string(), Roff::new());
    synopsis.control("SH", ["SYNOPSIS"]);
    for form in usage.trim_start_matches("Usage:").lines() {
        synopsis.text([roman(form.trim())]).control("br", []);
    }
    synopsis.render()
}

fn section(out: &mut dyn Write, command: &clap::Command) -> io::Result<()> {
    if command.has_subcommands() {
        return command.get_subcommands().try_for_each(|command| section(out, command));
    }
    let (page, title) = (Man::new(command.clone()), command.get_bin_name().unwrap_or_default().to_uppercase());
    append(out, &Roff::new().control("SH", [title.as_str()]).render(), ".SH")?;
    append(out, &synopsis(command), ".SS")?;
    for render in [Man::render_description_section, Man::render_options_section] {
        let mut part = Vec::new();
        render(&page, &mut part)?;
        append(out, &String::from_utf8_lossy(&part), ".SS")?;
    }
    Ok(())
}

/// Each rendering starts with a preamble, which a page needs only once.
fn append(out: &mut dyn Write, part: &str, heading: &str) -> io::Result<()> {
    part.split_once(".SH").map_or(Ok(()), |(_, rest)| write!(out, "{heading}{rest}"))
}
