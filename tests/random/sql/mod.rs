//! Random SQL on random tables, against SQLite.

mod query;

use std::path::{Path, PathBuf};

use daigo::{Options, Program, Value};
use fastrand::Rng;
use query::{COLUMNS, Maker, TABLES, WORDS};
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use crate::datalog::crews;
use crate::sizes::near;

/// Of equal numbers, such as 1 and 1.0, either may stand for a group.
fn number(x: f64) -> String {
    (x + 0.0).to_string()
}

fn ours(value: Value<'_>) -> String {
    let text = || value.as_atom().map_or("NULL".into(), |text| format!("'{text}'"));
    value.as_i64().map(|n| n as f64).or(value.as_f64()).map_or_else(text, number)
}

fn theirs(value: ValueRef<'_>) -> String {
    match value {
        ValueRef::Integer(n) => number(n as f64),
        ValueRef::Real(x) => number(x),
        _ => value.as_str().map_or("NULL".into(), |text| format!("'{text}'")),
    }
}

/// Makes the same tables as files in `folder` and for SQLite. The first has `more` rows, and half of its integers are
/// spread over as many values.
pub fn tables(more: usize, rng: &mut Rng, has_floats: bool, folder: &Path) -> (Vec<PathBuf>, Connection) {
    let database = Connection::open_in_memory().unwrap();
    let files = TABLES.map(|table| {
        database.execute(&format!("CREATE TABLE {table} ({})", COLUMNS.join(", ")), ()).unwrap();
        let mut rows: Vec<[String; 4]> = Vec::new();
        let more = if table == TABLES[0] { more } else { 0 };
        for _ in 0..rng.usize(1..9) + more {
            let cell = |column| match column {
                _ if rng.u8(..6) == 0 && column > 0 => String::new(),
                2 if has_floats && rng.bool() => format!("{:.1}", f64::from(rng.u8(..5)) / 2.0),
                3 => rng.choice(WORDS).unwrap().into(),
                _ if more > 0 && rng.bool() => rng.usize(..more).to_string(),
                _ => rng.u8(..4).to_string(),
            };
            let row = std::array::from_fn(cell);
            rows.push(rng.choice(&rows).filter(|_| rng.u8(..5) == 0).cloned().unwrap_or(row));
        }
        for [a, b, x, w] in &rows {
            let values = [a, b, x, &format!("'{w}'")]
                .map(|it| if matches!(&it[..], "" | "''") { "NULL".into() } else { it.clone() });
            database.execute(&format!("INSERT INTO {table} VALUES ({})", values.join(", ")), ()).unwrap();
        }
        let (path, lines) = (folder.join(format!("{table}.csv")), rows.iter().map(|row| row.join(",") + "\n"));
        std::fs::write(&path, COLUMNS.join(",") + "\n" + &lines.collect::<String>()).unwrap();
        path
    });
    (files.into(), database)
}

pub fn statement(rng: &mut Rng, has_floats: bool) -> String {
    let (scope, named, aliases) = Default::default();
    Maker { rng: rng.fork(), has_floats, scope, named, aliases, blocks: rng.i32(1..6) }.statement()
}

#[test]
fn sql_gives_the_rows_that_sqlite_does() {
    let (mut long, folder) = (0, tempfile::tempdir().unwrap());
    for seed in 0..132 {
        let (mut rng, has_floats) = (Rng::with_seed(seed), seed % 2 == 0);
        // The keys of one search, a batch of bindings, and the rows that threads index together.
        let more = if seed < 120 { 0 } else { near(&mut rng, [64, 1024, 64, 1024, 1024, 8192][seed as usize % 6]) };
        let (files, database) = tables(more, &mut rng, has_floats, folder.path());
        let program = Program::load_with(files, &Options::new().header(true).text_columns(["w"])).unwrap();
        for crew in crews().iter().cycle().take(20) {
            // A large table that met itself would take too long.
            let is_quick = |sql: &String| more == 0 || (sql.matches(" r ").count() == 1 && !sql.starts_with("WITH"));
            let sql = std::iter::repeat_with(|| statement(&mut rng, has_floats)).find(is_quick).unwrap();
            let mut statement = database.prepare(&sql).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            let rows =
                statement.query_map((), |row| Ok([0, 1, 2, 3].map(|at| theirs(row.get_ref_unwrap(at))).join(" ")));
            let mut expected: Vec<_> = rows.unwrap().map(Result::unwrap).collect();
            let line = |row: daigo::Answer| Vec::from_iter(row.bindings().map(|(_, value)| ours(value))).join(" ");
            let found = program.sql(&sql, crew).and_then(|rows| rows.map(|row| row.map(line)).collect());
            let mut found: Vec<_> = found.unwrap_or_else(|error| panic!("seed {seed}: {sql}\n{error}"));
            if !sql.trim_end_matches(|c: char| c.is_ascii_digit()).ends_with(" OFFSET ") {
                [&mut found, &mut expected].into_iter().for_each(|rows| rows.sort());
            }
            assert_eq!(found, expected, "seed {seed}: {sql}");
            long += usize::from(expected.len() > 2);
        }
    }
    assert!(long > 500, "{long} queries had more than two rows");
}
