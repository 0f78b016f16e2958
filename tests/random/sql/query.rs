//! Random queries. Every table and every derived table has the same four columns.

use fastrand::Rng;

pub const TABLES: [&str; 3] = ["r", "s", "t"];
/// Two integers, any number, and a text.
pub const COLUMNS: [&str; 4] = ["a", "b", "x", "w"];
pub const WORDS: [&str; 8] = ["ab", "Abc", "b", "b_c", "ca", "2025", "2024-06", "1e3"];

pub struct Maker {
    pub rng: Rng,
    pub has_floats: bool,
    /// The tables whose columns can be named.
    pub scope: Vec<String>,
    pub named: Vec<String>,
    pub aliases: usize,
    /// How many more blocks it may make.
    pub blocks: i32,
}

impl Maker {
    fn pick(&mut self, all: &[&str]) -> String {
        all[self.rng.usize(..all.len())].into()
    }

    fn column(&mut self, names: &[&str]) -> String {
        let at = self.rng.usize(..self.scope.len()).max(self.rng.usize(..self.scope.len()));
        format!("{}.{}", self.scope[at].clone(), self.pick(names))
    }

    /// A value of the kind of this column.
    fn value(&mut self, kind: usize, depth: usize) -> String {
        let inner = |it: &mut Maker| it.value(kind, depth + 1);
        match (self.rng.u8(..if depth < 2 { 28 } else { 14 }), kind) {
            (0..12, 0 | 1) => self.column(&COLUMNS[..2]),
            (0..12, _) => self.column(&[COLUMNS[kind]]),
            (12 | 13, 3) => format!("'{}'", self.pick(&WORDS)),
            (12, 2) if self.has_floats => self.pick(&["1.0", "1.5", "2.0"]),
            (12 | 13, _) => self.pick(&["0", "1", "2", "3", "(-1)", "NULL"]),
            (14, _) => format!("COALESCE({}, {})", inner(self), inner(self)),
            (15, _) => format!("CASE WHEN {} THEN {} ELSE {} END", self.condition(depth + 1), inner(self), inner(self)),
            (16, _) => format!("CASE {} WHEN {} THEN {} END", inner(self), inner(self), inner(self)),
            (17, _) => format!("{}({}, {})", self.pick(&["NULLIF", "MIN", "MAX"]), inner(self), inner(self)),
            (18, _) if self.blocks > 0 => {
                self.within(|it| format!("(SELECT {} {})", it.aggregate(kind, 2), it.source()))
            }
            (19, _) if self.blocks > 0 => {
                let offset = self.rng.u8(..2);
                self.within(|it| {
                    format!("(SELECT {} {} ORDER BY 1 DESC LIMIT 1 OFFSET {offset})", it.own(kind), it.source())
                })
            }
            (24, _) => {
                format!("CASE WHEN {} IS NULL AND 0 THEN {} ELSE {} END", inner(self), self.fault(), inner(self))
            }
            (25, _) => format!("COALESCE({}, {}, {})", inner(self), if kind == 3 { "'b'" } else { "0" }, self.fault()),
            (26, ..2) => format!("({})", self.chain()),
            (27, ..2) => {
                // SQLite's integers end at 64 bits.
                let (text, kind) = (self.value(3, depth + 1), self.pick(&["INTEGER", "NUMERIC"]));
                format!("(MIN(CAST(SUBSTR({text}, 1, 4) AS {kind}), 9999) % 100)")
            }
            (20, 3) => format!("({} || {})", inner(self), self.value(3 * usize::from(depth == 0), 2)),
            (21, 3) => format!("SUBSTR({}, {}, {})", inner(self), self.value(0, 2), self.value(0, 2)),
            (22, 3) => format!("REPLACE({}, 'b', {})", inner(self), inner(self)),
            (_, 3) => format!("{}({})", self.pick(&["UPPER", "LOWER"]), inner(self)),
            (20, 0) => format!("LENGTH({})", self.value(3, depth + 1)),
            (20, 1) => format!("({})", self.condition(depth + 1)),
            (_, 2) => format!("({} {} {})", inner(self), self.pick(&["+", "-", "*"]), inner(self)),
            _ => format!("({} {} {})", inner(self), self.pick(&["+", "-", "*", "/", "%"]), inner(self)),
        }
    }

    /// Something that is an error if it is computed.
    fn fault(&mut self) -> String {
        self.pick(&["1e308 * 10", "(SELECT 1 UNION SELECT 2)", "(1e308 * 10 BETWEEN 1 AND 2)"])
    }

    /// Operators without brackets. `||` comes between digits that are then a factor, so that no text is left.
    fn chain(&mut self) -> String {
        let mut text = self.column(&COLUMNS[..2]);
        for _ in 0..self.rng.u8(2..5) {
            let operand = self.value(0, 2);
            text += &match self.rng.u8(..8) {
                0 => format!(" {}", self.pick(&["ISNULL", "NOTNULL", "IS NULL", "IS NOT NULL", "NOT NULL"])),
                1 => format!(" * {} || 4", self.pick(&["3", "-3"])),
                2 => format!(" {} {operand}", self.pick(&["IS", "IS NOT", "LIKE", "IS DISTINCT FROM"])),
                _ => format!(" {} {operand}", self.pick(&["+", "-", "*", "=", "<", ">=", "AND", "OR"])),
            };
        }
        text
    }

    /// A column of the innermost table.
    fn own(&mut self, kind: usize) -> String {
        format!("{}.{}", self.scope[self.scope.len() - 1], COLUMNS[kind])
    }

    fn aggregate(&mut self, kind: usize, depth: usize) -> String {
        // One that names no column of its own block would belong to the block around.
        let item = format!("COALESCE({}, {})", self.own(kind), self.value(kind, depth + 1));
        let item = self.pick(&["", "", "DISTINCT "]) + &item;
        match (self.rng.u8(..6), kind) {
            (0, ..3) => "COUNT(*)".into(),
            (1, ..3) => format!("COUNT({}{})", self.pick(&["", "DISTINCT "]), self.own(2 + kind % 2)),
            (2 | 3, ..3) => format!("SUM({item})"),
            (4, 2) if self.has_floats => format!("CAST(AVG({item}) * 4 AS INTEGER)"),
            _ => format!("{}({item})", self.pick(&["MIN", "MAX"])),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let (kind, not) = (self.rng.usize(..4), self.pick(&["", "NOT "]));
        let value = |it: &mut Maker| it.value(kind, depth + 1);
        match self.rng.u8(..if depth < 2 { 16 } else { 10 }) {
            0..3 => format!("{} = {}", value(self), value(self)),
            3..6 => format!("{} {} {}", value(self), self.pick(&["<", "<=", ">", ">=", "<>"]), value(self)),
            6 => format!("{} IS {not}NULL", value(self)),
            7 => format!("{} {not}BETWEEN {} AND {}", value(self), value(self), value(self)),
            8 => format!("{} {not}IN ({}, {})", value(self), value(self), value(self)),
            9 => format!(
                "{} {not}LIKE '{}'",
                self.value(3, depth + 1),
                self.pick(&["a%", "%c", "_b%", "%b%c%", "b", "%"])
            ),
            14 => {
                let equation = format!("{} = {}", self.column(&[COLUMNS[kind]]), self.column(&[COLUMNS[kind]]));
                format!("({equation} AND {} OR {} AND {equation})", self.condition(2), self.condition(2))
            }
            10 | 11 if self.blocks > 0 => format!("{not}EXISTS ({})", self.query()),
            12 | 13 if self.blocks > 0 => {
                format!(
                    "{} {not}IN ({})",
                    value(self),
                    self.within(|it| format!("SELECT {} {}", it.own(kind), it.source()))
                )
            }
            _ => format!(
                "{not}({} {} {})",
                self.condition(depth + 1),
                self.pick(&["AND", "OR"]),
                self.condition(depth + 1)
            ),
        }
    }

    /// Makes a block, whose first table is already in scope.
    fn within(&mut self, block: impl FnOnce(&mut Maker) -> String) -> String {
        let outside = self.scope.len();
        (self.blocks, self.aliases) = (self.blocks - 1, self.aliases + 1);
        self.scope.push(format!("q{}", self.aliases));
        let text = block(self);
        self.scope.truncate(outside);
        text
    }

    fn table(&mut self) -> String {
        match self.rng.u8(..6) {
            0 if self.blocks > 0 => {
                let scope = std::mem::take(&mut self.scope);
                let text = format!("({})", self.query());
                self.scope = scope;
                text
            }
            1 | 2 if !self.named.is_empty() => self.named[self.rng.usize(..self.named.len())].clone(),
            _ => self.pick(&TABLES),
        }
    }

    /// `FROM` and `WHERE`, for the latest table in scope and those that it is joined with.
    fn source(&mut self) -> String {
        let mut text = format!("FROM {} {}", self.table(), self.scope[self.scope.len() - 1]);
        for _ in 0..self.rng.u8(..6).saturating_sub(3) {
            let (table, key, kind) = (self.table(), self.rng.usize(..4), self.pick(&["JOIN", "LEFT JOIN"]));
            let earlier = self.own(key);
            self.aliases += 1;
            let alias = format!("q{}", self.aliases);
            self.scope.push(alias.clone());
            let more = if self.rng.bool() {
                format!(" {} {}", self.pick(&["AND", "AND", "OR"]), self.condition(1))
            } else {
                String::new()
            };
            text += &format!(" {kind} {table} {alias} ON {earlier} = {}{more}", self.own(key));
        }
        if self.rng.u8(..3) > 0 { format!("{text} WHERE {}", self.condition(0)) } else { text }
    }

    fn select(&mut self) -> String {
        self.within(|it| {
            let (mut source, mut items) = (it.source(), Vec::new());
            if it.rng.u8(..3) > 0 {
                items.extend((0..4).map(|kind| it.value(kind, 0)));
            } else {
                let keys: Vec<_> = (0..4).map(|kind| (it.rng.u8(..3) == 0).then(|| it.own(kind))).collect();
                items.extend(
                    keys.iter().enumerate().map(|(kind, key)| key.clone().unwrap_or_else(|| it.aggregate(kind, 0))),
                );
                if keys[0].is_none() && it.rng.u8(..3) == 0 {
                    // It names only a column of this block, and so is this block's.
                    let outer = format!("{}({})", it.pick(&["SUM", "MAX", "COUNT"]), it.own(0));
                    items[0] = format!("(SELECT {outer}{})", it.pick(&["", " + 1", " FROM (SELECT 1)"]));
                }
                let keys: Vec<_> = keys.into_iter().flatten().collect();
                if !keys.is_empty() {
                    source += &format!(" GROUP BY {}", keys.join(", "));
                    source +=
                        &if it.rng.bool() { format!(" HAVING {} > 1", it.aggregate(0, 1)) } else { String::new() };
                }
            }
            let items: Vec<_> = items.iter().zip(COLUMNS).map(|(item, name)| format!("{item} AS {name}")).collect();
            format!("SELECT {}{} {source}", it.pick(&["", "", "", "DISTINCT "]), items.join(", "))
        })
    }

    pub fn query(&mut self) -> String {
        let mut text = self.select();
        let mut odds = 4;
        while self.blocks > 0 && self.rng.u8(..odds) == 0 {
            odds = 2;
            text += &format!(" {} {}", self.pick(&["UNION", "UNION ALL", "EXCEPT", "INTERSECT"]), self.select());
        }
        if self.rng.u8(..4) > 0 {
            return text;
        }
        let mut keys = [0, 1, 2, 3].map(|at| {
            let key = self.pick(&[&(at + 1).to_string(), COLUMNS[at], &format!("({})", COLUMNS[at])]);
            key + &self.pick(&["", " DESC", " NULLS LAST", " DESC NULLS FIRST"])
        });
        self.rng.shuffle(&mut keys);
        let ordered = format!("{text} ORDER BY {}", keys.join(", "));
        // A subquery in FROM cannot name the tables around it.
        let ordered =
            if self.scope.is_empty() && self.rng.bool() { format!("SELECT * FROM ({ordered})") } else { ordered };
        format!("{ordered} LIMIT {} OFFSET {}", self.rng.u8(..9), self.rng.u8(..3))
    }

    pub fn statement(&mut self) -> String {
        let table = match self.rng.u8(..6) {
            0 => self.query(),
            1 => "SELECT * FROM r UNION SELECT c.a, s.b, s.x, c.w FROM c JOIN s ON c.b = s.a".into(),
            2 => "SELECT 0, b, x, w FROM t UNION ALL SELECT c.a + 1, s.b, c.x + s.x, s.w FROM s JOIN c ON c.b = s.a WHERE c.a < 2".into(),
            _ => return self.query(),
        };
        self.named.push("c".into());
        format!("WITH RECURSIVE c(a, b, x, w) AS ({table}) {}", self.query())
    }
}
