//! The library's page of the manual is made from its comments. `UPDATE_DOCS=1 cargo test` rewrites it.

use daigo_ghc::Code;
use daigo_lang::modes::Modes;
use daigo_lang::program::Loader;
use daigo_stdlib::{SOURCES, primitives};

const INTRODUCTION: &str = "# The library

These predicates are always there, and a program's own definition of the same name and arity wins. To reach one past
your own, name its module, as in `lists:append(Xs, Ys, Zs)`.

This page is made from the comments in `stdlib/src`.
";

/// `%%` starts a topic, `%!` gives a predicate's form, and the comment lines after either are its text.
fn page() -> String {
    let mut page = String::from(INTRODUCTION);
    for (file, source) in SOURCES {
        let (mut in_text, mut in_forms) = (false, false);
        for line in source.lines() {
            let form = line.strip_prefix("%! ");
            page += match (in_forms, form) {
                (false, Some(_)) => "\n### ",
                (true, Some(_)) => ", ",
                (true, None) => "\n\n",
                (false, None) => "",
            };
            in_forms = form.is_some();
            in_text = line.starts_with("%%") || in_forms || (in_text && line.starts_with('%'));
            match (line.strip_prefix("%% "), form) {
                (Some(title), _) => page += &format!("\n## {title}\n\nModule `{}`.\n", file.trim_end_matches(".ghc")),
                (_, Some(form)) => page += &format!("`{form}`"),
                _ if in_text => page += &format!("{}\n", line[1..].trim_start()),
                _ => {}
            }
        }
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
    let (code, page) = (Code::compile(program, &primitives(), &mut diagnostics), page());
    let messages: String = diagnostics.into_sorted().iter().map(|it| it.render(&code.program.sources, false)).collect();
    assert_eq!(messages, "");
    let forms: Vec<_> = page.lines().filter(|line| line.starts_with("### ")).flat_map(|line| line.split('`')).collect();
    for indicator in code.program.predicates.iter().map(|predicate| predicate.indicator) {
        let name = indicator.name.name();
        let describes = |form: &&str| {
            let arity_fits = form.contains("...") || form.matches([',', '(']).count() == indicator.arity;
            form.contains(&format!(" {name} ")) || (form.split('(').next() == Some(name) && arity_fits)
        };
        let exported = code.program.namespace.library_predicate(indicator).is_some();
        assert!(!exported || forms.iter().any(describes), "{indicator} is not documented");
    }
}
