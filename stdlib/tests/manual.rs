//! The library's pages of the manual are made from its comments. `UPDATE_DOCS=1 cargo test` rewrites them.

use daigo_ghc::Code;
use daigo_lang::Dialect;
use daigo_lang::modes::Modes;
use daigo_lang::program::{Loader, short_name};
use daigo_stdlib::manual::{Topic, topics};
use daigo_stdlib::{SOURCES, primitives};

const GHC: &str = "# The library

These predicates are always there, and a program's own definition of the same name and arity wins. To reach one past
your own, name its module, as in `lists:append(Xs, Ys, Zs)`.

This page is made from the comments in `stdlib/src`.
";

const KL1: &str = "# KL1's library

These modules are there once a `.kl1` file is loaded. A goal names its module, as in `unix:exit(0)`, unless that is
`builtin`. [KL1](kl1.md) lists the differences from KLIC.

This page is made from the comments in `stdlib/src/kl1`.
";

fn page(dialect: Dialect, introduction: &str) -> String {
    let mut page = String::from(introduction);
    let lines = |text: &[&str]| text.iter().map(|line| format!("{line}\n")).collect::<String>();
    for Topic { module, title, text, entries } in topics(dialect) {
        let module = if module == "guard" { String::new() } else { format!("Module `{module}`.\n") };
        page += &format!("\n## {title}\n\n{module}{}", lines(&text));
        page.extend(entries.iter().map(|it| format!("\n### `{}`\n\n{}", it.forms.join("`, `"), lines(&it.text))));
    }
    page
}

#[test]
fn the_manual_is_current() {
    for (name, page) in [("library.md", page(Dialect::Ghc, GHC)), ("kl1-library.md", page(Dialect::Kl1, KL1))] {
        let path = format!("{}/../docs/{name}", env!("CARGO_MANIFEST_DIR"));
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, &page).unwrap();
        }
        assert!(std::fs::read_to_string(path).unwrap() == page, "run `UPDATE_DOCS=1 cargo test`");
    }
}

#[test]
fn the_library_has_no_warnings_and_documents_all_that_it_exports() {
    let mut loader = Loader::new(&SOURCES);
    loader.text("empty.kl1", "");
    let (program, mut diagnostics) = loader.finish();
    diagnostics.extend(Modes::of_program(&program, true).warnings);
    let code = Code::compile(program, &primitives(), &mut diagnostics);
    let messages: String = diagnostics
        .into_sorted(&code.program.sources)
        .iter()
        .map(|it| it.render(&code.program.sources, false))
        .collect();
    assert_eq!(messages, "");
    let (namespace, all) = (&code.program.namespace, Vec::from_iter(topics(Dialect::Ghc).chain(topics(Dialect::Kl1))));
    for predicate in code.program.named_predicates() {
        let (module, indicator) = (short_name(predicate.module), predicate.indicator);
        let mut entries = all.iter().filter(|topic| topic.module == module.name()).flat_map(|topic| &topic.entries);
        let is_described = entries.any(|entry| entry.describes(indicator.name.name(), Some(indicator.arity)));
        let is_exported = namespace.resolve(module, indicator).is_some();
        assert!(!is_exported || is_described, "{module}:{indicator} is not documented");
    }
}
