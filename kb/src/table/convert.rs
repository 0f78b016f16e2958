//! The sheets of one name as one table, and its cells as values.

use std::sync::Arc;

use daigo_host::workers::{self, Workers};
use daigo_lang::{Atom, Diagnostic, Sources, Span};

use super::column::{Evidence, Reading, Survey};
use super::guard::unguarded;
use super::number::{Mark, Spelling, number};
use super::scan::{self, ENTRIES, PIECE, Piece, Request};
use super::{Conventions, Heading, Kind, Sheet, facts};
use crate::Fallible;
use crate::packed::{Block, Pool, value};

#[derive(Clone)]
pub struct Table {
    pub name: Atom,
    /// What a store or an earlier table has settled.
    pub known: Heading,
    pub sheets: Vec<Sheet>,
    pub conventions: Arc<Conventions>,
    pub workers: usize,
}

pub struct Converted {
    pub heading: Heading,
    /// For each sheet, its rows and where each of them starts.
    pub sheets: Vec<(Vec<Block>, Vec<u32>)>,
    pub warnings: Vec<Diagnostic>,
}

/// A sheet that has been scanned.
struct Scanned<'t> {
    sheet: &'t Sheet,
    pieces: Vec<Piece<'t>>,
    surveys: Vec<Survey>,
    readings: Vec<Reading>,
}

impl Table {
    /// The heading has the names of the first sheet that has any.
    pub fn heading(&self) -> Heading {
        let names = [&self.known.names[..]].into_iter().chain(self.sheets.iter().map(Sheet::names));
        Heading { names: names.into_iter().find(|it| !it.is_empty()).unwrap_or(&[]).to_vec(), ..self.known.clone() }
    }

    /// A row that has the name of a column is a header. Says whether that gave any sheet names.
    pub fn settle_header(&mut self, name: &str) -> bool {
        let named = |sheets: &[Sheet]| sheets.iter().filter(|sheet| !sheet.names().is_empty()).count();
        let (before, name) = (named(&self.sheets), name.to_lowercase());
        let has_name = |cells: &[String]| cells.iter().any(|it| it.to_lowercase() == name);
        self.sheets.iter_mut().for_each(|it| it.settle_header(has_name));
        named(&self.sheets) > before
    }

    /// A row that has all the column names of another table of this name is a header too.
    pub fn recognise_headers(&mut self) {
        let heading = self.heading();
        if !heading.names.is_empty() && (self.sheets.len() > 1 || !self.known.names.is_empty()) {
            self.sheets.iter_mut().for_each(|sheet| sheet.settle_header(|cells| heading.places(cells, "").is_ok()));
        }
    }

    /// The columns that `--text` means by the name `wanted`.
    pub fn columns_called(&self, wanted: &str) -> Vec<usize> {
        let (heading, wanted) = (self.heading(), wanted.to_lowercase());
        let bare = wanted.strip_prefix(&format!("{}.", self.name.name().to_lowercase())).unwrap_or(&wanted);
        let is_called = |&at: &usize| heading.title(at).to_lowercase() == bare || format!("arg{}", at + 1) == bare;
        (0..heading.kinds.len()).filter(is_called).collect()
    }

    /// Only the columns that are `wanted` are converted, or can be at fault.
    pub fn convert(&self, wanted: &[bool], pool: &Pool, sources: &Sources) -> Fallible<Converted> {
        let is_large = self.sheets.iter().any(|sheet| sheet.body().0.len() > PIECE);
        let workers = Workers::start(if is_large { self.workers } else { 1 })?;
        workers.run(|| self.convert_in_pieces(wanted, pool, sources, PIECE))
    }

    fn convert_in_pieces(&self, wanted: &[bool], pool: &Pool, sources: &Sources, piece: usize) -> Fallible<Converted> {
        let mut heading = self.heading();
        let given_as_text = self.conventions.text.iter().flat_map(|name| self.columns_called(name));
        given_as_text.for_each(|column| heading.kinds[column] = Kind::Text);

        let scan = |sheet| self.scan(sheet, &heading, wanted, sources, piece);
        let scanned = self.sheets.iter().map(scan).collect::<Fallible<Vec<_>>>()?;
        let mut remarks = Vec::new();
        for Scanned { sheet, pieces, .. } in &scanned {
            let last = pieces.iter().rev().find_map(|piece| piece.starts.last().copied());
            remarks.extend(sheet.assumptions(last).map(|(span, remark)| (span, remark.to_owned())));
        }
        let has_types = !scanned.iter().all(|it| it.sheet.is_facts());
        for column in (0..wanted.len()).filter(|&column| wanted[column] && has_types) {
            heading.kinds[column] = kind(&scanned, &heading, column, self.conventions.decimal.is_some(), &mut remarks)?;
        }

        self.known.check_unchanged(&heading, self.name.name())?;

        let values_of = |Scanned { sheet, pieces, readings, .. }: Scanned<'_>| {
            let starts = pieces.iter().flat_map(|piece| &piece.starts).copied().collect();
            let convert = |piece| values(piece, sheet, (&heading.kinds, &readings, wanted), pool);
            let blocks: Vec<_> = workers::map(pieces, convert);
            (blocks.into_iter().filter(|block| !block.is_empty()).collect(), starts)
        };
        let sheets = scanned.into_iter().map(values_of).collect();
        let warning = |(span, remark)| {
            let place = sources.place(span);
            Diagnostic::warning(format!("{}:{}: {remark}", place.file, place.line))
        };
        Ok(Converted { heading, sheets, warnings: remarks.into_iter().map(warning).collect() })
    }

    fn scan<'t>(
        &self,
        sheet: &'t Sheet,
        heading: &Heading,
        wanted: &[bool],
        sources: &Sources,
        piece: usize,
    ) -> Fallible<Scanned<'t>> {
        let (places, arity) = (heading.places(sheet.names(), sheet.name(sources))?, wanted.len());
        let scan = |is_wanted: &dyn Fn(usize) -> bool| {
            let columns = (0..arity).filter(|&it| is_wanted(it)).map(|it| (it, sheet.columns.start + places[it]));
            Request { columns: columns.collect(), arity, empty: &self.conventions.empty }.scan(sheet, piece)
        };
        let pieces = scan(&|column| wanted[column])?;
        let (surveys, mut known) = (scan::surveys(&pieces, arity), None);
        let mut evidence = || {
            if known.is_none() {
                let is_complete = !wanted.contains(&false);
                let mut all = if is_complete { surveys.clone() } else { scan::surveys(&scan(&|_| true)?, arity) };
                for (survey, _) in all.iter_mut().zip(&heading.kinds).filter(|it| *it.1 == Kind::Text) {
                    *survey = Survey::default();
                }
                known = Some(Evidence::of(&all, sheet.syntax.separator));
            }
            Fallible::Ok(known.expect("it has just been found"))
        };
        let reading = |(survey, &kind): (&Survey, &Kind)| match kind == Kind::Text || sheet.is_facts() {
            true => Ok(Reading::Blank),
            false => survey.reading(self.conventions.decimal, &mut evidence),
        };
        let readings = surveys.iter().zip(&heading.kinds).map(reading).collect::<Fallible<_>>()?;
        Ok(Scanned { sheet, pieces, surveys, readings })
    }
}

/// What a column is in all the sheets together.
fn kind(
    scanned: &[Scanned<'_>],
    heading: &Heading,
    column: usize,
    has_given_mark: bool,
    remarks: &mut Vec<(Span, String)>,
) -> Fallible<Kind> {
    let (title, mut kind) = (heading.title(column), heading.kinds[column]);
    let text = |it: &Scanned<'_>| if let Reading::Text(cell) = it.readings[column] { Some(cell) } else { None };
    if let Some((culprit, cell)) = scanned.iter().find_map(|it| Some(it).zip(text(it))) {
        let shown = String::from_iter(culprit.sheet.text_at(cell).chars().take(40));
        if kind == Kind::Number {
            let error = Diagnostic::error(format!("the column {title} holds numbers in an earlier table of this name"));
            let help = format!("--empty makes such a cell empty; --text {title} must be given for both tables");
            return Err(error.at(cell, "but this cell makes it text").help(help).into());
        }
        // Codes with leading zeros are meant to be text.
        let is_code = shown.bytes().all(|byte| byte.is_ascii_digit());
        // A mark such as `:` stands for no value, however many cells have it.
        let is_mark = !shown.contains(char::is_alphanumeric);
        let is_surprising = |survey: &Survey| survey.is_mostly_numbers() || (is_mark && survey.numbers() > 0);
        if !is_code && scanned.iter().any(|it| is_surprising(&it.surveys[column])) {
            let remark =
                format!("{shown:?} is no number, so all of the column {title} is text; see --empty and --text");
            remarks.push((cell, remark));
        }
        return Ok(Kind::Text);
    }
    for Scanned { sheet, surveys, readings, .. } in scanned {
        match readings[column] {
            Reading::Doubtful(cell) => return Err(doubt(sheet.text_at(cell), &title).at(cell, "here").into()),
            Reading::Numbers(mark) => {
                kind = Kind::Number;
                let is_surprising = mark == Mark::Comma && sheet.syntax.separator == b',' && !has_given_mark;
                let comma = surveys[column].first(Spelling::Comma).filter(|_| is_surprising);
                let remark = || format!("the comma in the column {title} is taken as a decimal mark");
                remarks.extend(comma.map(|cell| (cell, remark())));
                let is_guess = !has_given_mark && (mark == Mark::Comma || sheet.syntax.separator == b';');
                if let Some(cell) = surveys[column].unsettled_point().filter(|_| is_guess) {
                    let text = sheet.text_at(cell);
                    let value = number(text, mark).expect("both marks read it");
                    let remark = format!("by the other columns, {text} is taken as {value}; see --decimal and --text");
                    remarks.push((cell, remark));
                }
            }
            Reading::Blank if kind == Kind::Unknown && surveys[column].has(Spelling::NoValue) => kind = Kind::NoValue,
            Reading::Blank | Reading::Text(_) => {}
        }
    }
    Ok(kind)
}

fn doubt(cell: &str, title: &str) -> Diagnostic {
    let [by_point, by_comma] = [Mark::Point, Mark::Comma].map(|it| number(cell, it).expect("both marks read it"));
    Diagnostic::error(format!("nothing in the table says whether {cell} is {by_point} or {by_comma}"))
        .help(format!("say which with --decimal point or --decimal comma, or keep it as it is with --text {title}"))
}

fn values(piece: Piece<'_>, sheet: &Sheet, columns: (&[Kind], &[Reading], &[bool]), pool: &Pool) -> Block {
    let (Piece { mut values, entries, .. }, (kinds, readings, wanted)) = (piece, columns);
    let text = |text: &str| value::atom(Atom::new(text));
    let convert = |entry: &scan::Entry<'_>| match (kinds[entry.column], readings[entry.column]) {
        (Kind::Text, _) if sheet.is_facts() => text(&entry.text),
        _ if sheet.is_facts() => facts::value_of(&entry.text, pool),
        (Kind::Number, Reading::Numbers(mark)) => number(&entry.text, mark).map_or(value::EMPTY, |it| pool.number(it)),
        (Kind::Number, _) => value::EMPTY,
        _ => text(unguarded(&entry.text)),
    };
    let converted: Vec<_> = entries.iter().map(convert).collect();
    let columns: Vec<_> = (0..kinds.len()).filter(|&column| wanted[column]).collect();
    for row in values.chunks_exact_mut(kinds.len()) {
        for &column in &columns {
            row[column] = match row[column] {
                entry if ENTRIES.contains(&entry) => converted[(entry - ENTRIES.start) as usize],
                number if kinds[column] == Kind::Text => text(&scan::text_of(number)),
                _ => continue,
            };
        }
    }
    Arc::new(values)
}

#[cfg(test)]
mod tests {
    use daigo_host::io::Memory;
    use daigo_lang::TermView;
    use daigo_lang::source::FileKind;

    use super::*;

    #[test]
    fn pieces_of_any_size_give_the_cells_that_were_written() {
        let (host, parts) = (Arc::new(Memory::default()), ["a", "é", "\"", ",", "\n", "\"\n\"", "7", ",\"x"]);
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut cell = || String::from_iter((0..rng.usize(..6)).filter_map(|_| rng.choice(parts))) + "z";
            let cells = Vec::from_iter((0..90).map(|_| cell()));
            let quoted = |cell: &String| match cell.contains(['"', ',', '\n']) {
                true => format!("\"{}\"", cell.replace('"', "\"\"")),
                false => cell.clone(),
            };
            let lines = cells.chunks(3).map(|row| Vec::from_iter(row.iter().map(quoted)).join(",") + "\n");
            let path = std::path::Path::new("t.csv");
            host.write_file(path, String::from_iter(lines).into());

            let conventions =
                Arc::new(Conventions { header: Some(false), separator: Some(b','), ..Default::default() });
            let (mut sources, pool) = (Sources::default(), Pool::default());
            sources.load_from(host.clone(), None);
            let sheets = Vec::from_iter(Sheet::read(path, FileKind::Csv, &conventions, &mut sources).unwrap());
            let table = Table { name: Atom::new("t"), known: Heading::unknown(3), sheets, conventions, workers: 2 };
            let convert = || table.convert_in_pieces(&[true; 3], &pool, &sources, 1 << (seed % 10));
            let converted = Workers::start(table.workers).unwrap().run(convert).unwrap();
            let values = converted.sheets[0].0.iter().flat_map(|block| block.iter());
            assert_eq!(Vec::from_iter(values.map(|&it| pool.view(it).atom().unwrap().name())), cells, "seed {seed}");
        }
    }
}
