//! The frame of every report: one file that loads nothing, in the reader's light or dark colours.
//!
//! Its policy lets one script run, which sorts tables. So even a name that got past [`Text`] could do nothing.

use std::fmt::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

const SCRIPT: &str = include_str!("sort.js");

/// Shows as text, in an element or an attribute, whatever it holds.
pub struct Text<'t>(pub &'t str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}

/// At most `length` characters, with the end of a long name kept, since that has the arity.
pub fn clipped(name: &str, length: usize) -> String {
    let characters: Vec<_> = name.chars().collect();
    if characters.len() <= length {
        return name.into();
    }
    characters[..length - 5].iter().chain(&['…']).chain(&characters[characters.len() - 4..]).collect()
}

/// In groups of three digits.
pub fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

pub struct Page(String);

impl Page {
    pub fn new(goal: &str) -> Page {
        let (goal, style, hash) =
            (Text(goal), include_str!("page.css"), BASE64_STANDARD.encode(Sha256::digest(SCRIPT)));
        Page(format!(
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{hash}'">
<title>{goal} · daigo</title>
<style>
{style}</style>
</head>
<body>
<h1><code>{goal}</code></h1>
"#
        ))
    }

    /// Any text of the user's in it must be a [`Text`].
    pub fn html(&mut self, html: fmt::Arguments<'_>) {
        self.0.write_fmt(html).expect("text can be written to memory");
    }

    pub fn remark(&mut self, text: &str) {
        self.html(format_args!("<p class=\"remark\">{}</p>\n", Text(text)));
    }

    /// `legend` has the class of each part of the picture, and its meaning.
    pub fn close_figure(&mut self, legend: &[(&str, &str)]) {
        self.html(format_args!("</svg><figcaption>"));
        legend
            .iter()
            .for_each(|(class, text)| self.html(format_args!(r#"<span class="{class}">■</span> {text} &ensp;"#)));
        self.html(format_args!("</figcaption></figure>\n"));
    }

    /// Names and their values. Whole numbers are grouped.
    pub fn facts(&mut self, title: &str, facts: &[(&str, String)]) {
        self.html(format_args!("<h2>{title}</h2>\n<dl class=\"facts\">"));
        for (name, value) in facts {
            let value = value.parse().map_or_else(|_| value.clone(), grouped);
            self.html(format_args!("<div><dt>{}</dt><dd>{}</dd></div>", Text(name), Text(&value)));
        }
        self.html(format_args!("</dl>\n"));
    }

    pub fn error(&mut self, message: &str) {
        self.html(format_args!("<pre class=\"error\">{}</pre>\n", Text(message)));
    }

    pub fn finish(self) -> String {
        self.0 + "<script>" + SCRIPT + "</script>\n</body>\n</html>\n"
    }
}
