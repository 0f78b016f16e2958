//! The library's page of the manual is made from its comments. `UPDATE_DOCS=1 cargo test` rewrites it.

use daigo_ghc::Code;
use daigo_lang::modes::Modes;
use daigo_lang::program::Loader;
use daigo_stdlib::manual::{Topic, topics};
use daigo_stdlib::{SOURCES, primitives};

const INTRODUCTION: &str = "# The library

These predicates are always there, and a program's own definition of the same name and arity wins. To reach one past
your own, name its module, as in `lists:append(Xs, Ys, Zs)`.

This page is made from the comments in `stdlib/src`.
";

fn page() -> String {
    let mut page = String::from(INTRODUCTION);
    let lines = |text: &[&str]| text.iter().map(|line| format!("{line}\n")).collect::<String>();
    for Topic { module, title, text, entries } in topics() {
        page += &format!("\n## {title}\n\nModule `{module}`.\n{}", lines(&text));
        page.extend(entries.iter().map(|it| format!("\n### `{}`\n\n{}", it.forms.join("`, `"), lines(&it.text))));
    }
    page
}

#[test]
fn the_manual_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/library.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, page()).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page(), "run `UPDATE_DOCS=1 cargo test`");
}

#[test]
fn the_library_has_no_warnings_and_documents_all_that_it_exports() {
    let (program, mut diagnostics) = Loader::new(SOURCES).finish();
    diagnostics.extend(Modes::of_program(&program, true).warnings);
    let code = Code::compile(program, &primitives(), &mut diagnostics);
    let messages: String = diagnostics.into_sorted().iter().map(|it| it.render(&code.program.sources, false)).collect();
    assert_eq!(messages, "");
    let entries: Vec<_> = topics().flat_map(|topic| topic.entries).collect();
    for indicator in code.program.predicates.iter().map(|predicate| predicate.indicator) {
        let is_described = entries.iter().any(|entry| entry.describes(indicator.name.name(), Some(indicator.arity)));
        let exported = code.program.namespace.library_predicate(indicator).is_some();
        assert!(!exported || is_described, "{indicator} is not documented");
    }
}
