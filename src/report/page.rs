//! The frame of every report: one file that loads nothing and runs nothing, in the reader's light or dark colours.

use std::fmt::{self, Write};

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

pub struct Page(String);

impl Page {
    pub fn new(goal: &str) -> Page {
        let (goal, style) = (Text(goal), include_str!("page.css"));
        Page(format!(
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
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

    pub fn error(&mut self, message: &str) {
        self.html(format_args!("<pre class=\"error\">{}</pre>\n", Text(message)));
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }
}
