//! What must hold of the readers for any bytes. `fuzz/run` looks for bytes of which it does not.

use std::path::PathBuf;
use std::sync::Arc;

use daigo_host::io::Memory;
use daigo_kb::clause::Clause;
use daigo_kb::load::{Loader, Settings};
use daigo_kb::store::{Catalog, codec};
use daigo_kb::term::Symbol;
use daigo_lang::program::Indicator;
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::write::Style;
use daigo_lang::{Atom, Diagnostics, Operators, Sources, Term};
use daigo_prolog::SilentEvaluator;

/// Panics at a fault. Returns how many terms, rows or clauses were read.
pub type Harness = fn(&[u8]) -> usize;

pub const TARGETS: [(&str, Harness); 3] = [("terms", terms), ("tables", tables), ("store", store)];

/// In each dialect, an error can be shown, and a term reads back as it is written.
pub fn terms(bytes: &[u8]) -> usize {
    let (mut sources, mut count) = (Sources::default(), 0);
    let file = sources.add("fuzz", String::from_utf8_lossy(bytes));
    let text = sources.text(file);
    let mut iso = Reader::iso(&text);
    while iso.read(Operators::prolog()).is_some() {}
    for operators in [Operators::ghc(), Operators::kl1(), Operators::prolog()] {
        let (mut reader, style) = (Reader::new(file, &text), Style::quoted(operators));
        let canonical = |term: &Term| Style { operators: None, ..style }.text(term.root());
        while let Some(read) = reader.read(operators) {
            let Ok(sentence) = read.map_err(|misread| misread.error.render(&sources, false)) else { continue };
            let written = style.text(sentence.root());
            let again = Reader::only_term(FileId::default(), &written, operators).map_err(|error| error.message);
            assert_eq!(again.map(|it| canonical(&it.term)), Ok(canonical(&sentence.term)), "written as {written}");
            count += 1;
        }
    }
    count
}

/// In each format, an error can be shown, and clauses and packed rows are made of the same lines.
pub fn tables(bytes: &[u8]) -> usize {
    let rows = |extension| {
        let (host, path) = (Arc::new(Memory::default()), PathBuf::from(format!("t{extension}")));
        host.write_file(&path, bytes.into());
        let [plain, packed] = [false, true].map(|packs| {
            let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
            sources.load_from(host.clone(), None);
            let mut evaluator = SilentEvaluator::new(host.clone(), Default::default(), Vec::new());
            let settings = Settings { packs, ..Settings::default() };
            let mut loader = Loader::new(&mut sources, &mut diagnostics, settings, &|_, _, _| {}, &mut evaluator);
            loader.file(&path, None);
            let (knowledge, is_read) = (loader.finish(), diagnostics.errors() == 0);
            diagnostics.into_sorted(&sources).iter().for_each(|it| drop(it.render(&sources, false)));
            let rows = |(functor, blocks): (&Symbol, &Vec<_>)| {
                blocks.iter().map(|block: &daigo_kb::packed::Block| block.len()).sum::<usize>() / functor.arity().max(1)
            };
            let clauses: usize = knowledge.relations().map(|(_, relation)| relation.len()).sum();
            let mut count = clauses + knowledge.packed.blocks.iter().map(rows).sum::<usize>();
            for (functor, table) in &knowledge.packed.tables {
                let converted = table.convert(&vec![true; functor.arity()], &knowledge.packed.pool, &sources).ok()?;
                count += converted.sheets.iter().map(|(blocks, _)| rows((functor, blocks))).sum::<usize>();
            }
            is_read.then_some(count)
        });
        assert_eq!(plain, packed, "as {extension}");
        plain.unwrap_or(0)
    };
    [".csv", ".tsv", ".facts"].into_iter().map(rows).sum()
}

/// A stored value that can be decoded can be shown, and is the same once it has been stored again.
pub fn store(bytes: &[u8]) -> usize {
    if let Some(catalog) = Catalog::decode(bytes) {
        assert!(Catalog::decode(&catalog.encode()) == Some(catalog));
    }
    let is_clause = |&arity: &usize| {
        let relation = Indicator { name: Atom::new("p"), arity };
        let Some(code) = codec::decode(bytes, relation) else { return false };
        let again = codec::decode(&codec::encode(Clause(&code)), relation).expect("it has just been encoded");
        let [first, second] = [code, again].map(|code| Clause(&code).text(Operators::prolog()));
        assert_eq!(first, second);
        true
    };
    (0..4).filter(is_clause).count()
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn the_seeds_and_all_that_was_ever_found_pass() {
        for (name, harness) in super::TARGETS {
            let seeds = fs::read_dir(format!("{}/seeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
            let read: usize = seeds.map(|seed| harness(&fs::read(seed.unwrap().path()).unwrap())).sum();
            assert!(read > 1, "{name} has read {read}");
        }
    }
}
