//! Random tables, saved in random ways. Each gives the values that were meant, or is refused for a doubt that an option
//! settles.

use std::path::Path;

use daigo::{Answer, Error, Options, Program, Store};
use fastrand::Rng;

use crate::options;

const WORDS: [&str; 9] = ["ash", "Zoë", "Lee, Bo", "say \"hi\"", "two\nlines", "a;b", "NA", "=1+1", " edge "];

enum Cell {
    Empty,
    /// So many of its digits are a fraction.
    Number(i64, u32),
    Text(String),
}

struct Style {
    separator: char,
    has_decimal_comma: bool,
    groups: Option<char>,
    no_value: &'static str,
    quotes_all: bool,
    line_end: &'static str,
    trailing_separator: bool,
    start: &'static str,
}

impl Style {
    fn new(rng: &mut Rng) -> Style {
        let (separator, likely) = (rng.choice([',', ';', '\t', '|']).unwrap(), rng.bool());
        let has_decimal_comma = separator == ';' || (separator == '\t' && likely);
        // Between tabs, nobody could tell 1.234 with grouped digits from a fraction.
        let marks = [if has_decimal_comma { '.' } else { ',' }, ' ', '\u{a0}', '\''];
        let groups = rng.choice(marks).filter(|&mark| rng.bool() && (separator, mark) != ('\t', '.'));
        Style {
            separator,
            has_decimal_comma,
            groups,
            no_value: rng.choice(["", "NA", "#N/A", "null", "-"]).unwrap(),
            quotes_all: rng.u8(..4) == 0,
            line_end: rng.choice(["\n", "\r\n", "\r"]).unwrap(),
            trailing_separator: rng.u8(..5) == 0,
            start: rng.choice(["", "", "\u{feff}", "Monthly report\n\n"]).unwrap(),
        }
    }

    fn cell(&self, cell: &Cell) -> String {
        let text = match cell {
            Cell::Empty => self.no_value.into(),
            Cell::Text(text) => text.clone(),
            &Cell::Number(digits, places) => {
                let (whole, fraction) = (digits.abs() / 10i64.pow(places), digits.abs() % 10i64.pow(places));
                let mut text = whole.to_string();
                for at in (1..text.len()).rev().filter(|at| (whole.to_string().len() - at) % 3 == 0) {
                    self.groups.into_iter().for_each(|mark| text.insert(at, mark));
                }
                if places > 0 {
                    let mark = if self.has_decimal_comma { ',' } else { '.' };
                    text += &format!("{mark}{fraction:0width$}", width = places as usize);
                }
                if digits < 0 { format!("-{text}") } else { text }
            }
        };
        let needs_quotes = text.contains([self.separator, '"', '\n']) || text.trim() != text;
        if self.quotes_all || needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
    }

    fn table(&self, rows: &[Vec<Cell>]) -> String {
        let end = if self.trailing_separator { self.separator.to_string() } else { String::new() };
        let line = |cells: Vec<String>| cells.join(&self.separator.to_string()) + &end + "\n";
        let header = line(Vec::from_iter((0..rows[0].len()).map(|column| format!("c{column}"))));
        let body = rows.iter().map(|row| line(row.iter().map(|cell| self.cell(cell)).collect()));
        (self.start.to_owned() + &header + &String::from_iter(body)).replace('\n', self.line_end)
    }
}

/// The first column numbers the rows, and the first row shows what each column is.
fn rows(rng: &mut Rng, count: usize) -> Vec<Vec<Cell>> {
    let kinds = Vec::from_iter((0..rng.usize(1..5)).map(|_| (rng.u32(..6), 10i64.pow(rng.u32(1..10)))));
    let mut row = |number: usize| {
        let cell = |&(kind, size): &(u32, i64)| match kind {
            ..4 if number > 0 && rng.u8(..8) == 0 => Cell::Empty,
            ..4 => Cell::Number(rng.i64(-size..size), kind),
            4 => Cell::Text(format!("{:05}", rng.u32(..if number == 0 { 9999 } else { 99_999 }))),
            _ => Cell::Text(if number == 0 { "first".into() } else { rng.choice(WORDS).unwrap().into() }),
        };
        [Cell::Number(number as i64, 0)].into_iter().chain(kinds.iter().map(cell)).collect()
    };
    (0..count).map(&mut row).collect()
}

fn meant(cell: &Cell) -> String {
    match *cell {
        Cell::Empty => "NULL".into(),
        Cell::Text(ref text) => format!("{text:?}"),
        Cell::Number(digits, 0) => digits.to_string(),
        Cell::Number(digits, places) => format!("{:?}", digits as f64 / 10f64.powi(places as i32)),
    }
}

fn read(path: &Path, options: &Options) -> Result<Vec<Vec<String>>, Error> {
    let cell = |(_, value): (&str, daigo::Value<'_>)| match (value.as_atom(), value.as_i64(), value.as_f64()) {
        (Some(text), ..) => format!("{text:?}"),
        (_, Some(integer), _) => integer.to_string(),
        (.., float) => float.map_or("NULL".into(), |float| format!("{float:?}")),
    };
    let row = |answer: Answer| answer.bindings().map(cell).collect();
    Program::load_with([path], options)?.sql("SELECT * FROM t ORDER BY c0", options)?.map(|it| it.map(row)).collect()
}

#[test]
fn a_table_gives_what_was_meant_however_it_was_saved() {
    let (folder, mut refused) = (tempfile::tempdir().unwrap(), 0);
    let (path, store) = (folder.path().join("t.csv"), folder.path().join("t.kb"));
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        // Past the rows that decide the layout, and past one piece of a scan.
        let count = [rng.usize(1..12), 1500, 150_000][usize::from(seed % 50 == 0) + usize::from(seed == 0)];
        let (rows, style) = (rows(rng, count), Style::new(rng));
        let (text, expected) =
            (style.table(&rows), Vec::from_iter(rows.iter().map(|row| Vec::from_iter(row.iter().map(meant)))));
        std::fs::write(&path, &text).unwrap();
        let (settled, shown) =
            (options(2).decimal_comma(style.has_decimal_comma), &text[..text.floor_char_boundary(600)]);
        match read(&path, &options(2)) {
            Ok(found) => assert!(found == expected, "seed {seed}: {:?}\n{shown}", &found[..found.len().min(12)]),
            Err(error) => {
                assert!(error.to_string().contains("--decimal"), "seed {seed}: {error}\n{shown}");
                refused += 1;
            }
        }
        assert!(read(&path, &settled).unwrap() == expected, "seed {seed}\n{shown}");
        if seed % 10 == 1 {
            let (program, _) = (Program::load_with([&path], &settled).unwrap(), std::fs::remove_file(&store));
            assert_eq!([(); 2].map(|()| Store::new(&store).add(&program).unwrap()), [count, 0], "seed {seed}");
            assert!(read(&store, &options(1)).unwrap() == expected, "seed {seed}\n{shown}");
        }
    }
    assert!((1..60).contains(&refused), "{refused} were refused");
}
