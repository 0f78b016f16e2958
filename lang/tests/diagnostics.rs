//! How a message shows its place.

use daigo_lang::{Diagnostic, Sources, Span};

#[test]
fn a_long_line_is_clipped_and_keeps_its_numbers_in_colour_too() {
    let text = format!("{}{}here{}", "\r\n".repeat(122), "é".repeat(5000), "x".repeat(5000));
    let mut sources = Sources::default();
    let file = sources.add("long.ghc", &text);
    let start = sources.text(file).find("here").unwrap();
    let diagnostic = Diagnostic::error("wrong").at(Span::new(file, start..start + 4), "this");

    let plain = diagnostic.render(&sources, false);
    assert!(plain.contains("long.ghc:123:5001") && plain.contains(" 123 │ ...é") && plain.len() < 1000, "{plain}");
    let coloured = format!("m{}", diagnostic.render(&sources, true));
    let stripped: String = coloured.split('\x1b').map(|part| part.split_once('m').unwrap().1).collect();
    assert!(coloured.contains('\x1b'));
    assert_eq!(stripped.split_whitespace().collect::<Vec<_>>(), plain.split_whitespace().collect::<Vec<_>>());
}
